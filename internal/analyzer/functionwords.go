package analyzer

// functionWords are the articles, pronouns, question words, prepositions and
// auxiliaries of a language. They tell which language a text is in, and they
// count for little in a query. English comes first.
var functionWords = [...]struct{ code, words string }{
	{"en", `a about after all also am an and any are as at be been before being between but by can could d did do
		does doing don during each for from had has have having he her here him his how i if in into is it its ll m
		many me much must my no not of on or our re s shall she should so some such t than that the their them then
		there these they this those to us ve was we were what when where whether which while who whom whose why will
		with would you your`},
	{"de", `aber als am an auch auf aus bei bis das dass dem den der des die diese dieser dieses durch ein eine
		einem einen einer eines er es für gab gibt haben hat hatte ich ihre im in ist kann man mit nach nicht noch
		oder sein seine sich sie sind über um und viel viele vom von vor wann war waren warum was welche welchem
		welchen welcher welches wem wen wer werden wie wir wird wo wodurch wofür womit wurde wurden zu zum zur`},
	{"fr", `a à au aux avec c ce ces cette combien comment d dans de des du elle en est et été était il ils j je l
		la le les leur mais n ne nous on ont ou où par pas plus pour pourquoi qu quand que quel quelle quelles quels
		qui quoi s sa se ses son sont sur un une vous y`},
	{"es", `a al como cómo con cuál cuáles cuando cuándo cuánta cuántas cuánto cuántos de del donde dónde el en
		entre era es esta está este fue fueron ha han hay la las lo los más no o para pero por que qué quién quiénes
		se son su sus un una y`},
	{"pt", `a à ao aos as com como da das de do dos e é em entre era foi foram mais mas na não nas no nos o onde os
		ou para pela pelo por quais qual quando quantas quanto quantos que quem são se seu sua um uma`},
	{"it", `a al alla anche che chi ci come con cosa da dal dei del dell della delle di dove e è era gli ha hanno i
		il in l la le lo ma nel nella non per perché più qual quale quali quando quanti quanto si sono su un una`},
	{"nl", `aan als bij dat de deze die dit door een en er heeft het hoe hoeveel ik in is maar met naar niet of om
		ook op te tot uit van voor waar waarom wanneer was wat welk welke werd wie worden wordt zijn`},
	{"sv", `är att av de den det där en ett för från han har hur i inte jag kan med men när och om på sig som till
		vad var varför vem vilka vilken vilket`},
	{"da", `af at blev de den der det en er et for fra han har hvad hvem hvilke hvilken hvor hvordan hvorfor
		hvornår i ikke jeg kan med men og om på sig som til var`},
	{"no", `å at av ble de den det en er et for fra han har hva hvem hvilke hvilken hvor hvordan hvorfor i ikke jeg
		kan med men når og om på seg som til var`},
	{"fi", `ei että hän ja joka jos kanssa kuin kuinka kuka kun mikä miksi milloin minkä missä miten mitä mutta
		myös ole oli olivat on ovat se sekä sen tai tämä`},
	{"hu", `a az azt csak de egy el és ez hány hogy hogyan hol is ki már meg mely melyik mi miért mikor milyen mint
		mit nem vagy van volt`},
	{"ro", `a al ale au când care cât câte câți ce cine cu cum de din după este fost în la lui mai nu o pe pentru
		prin sau să se sunt şi și un unde unei unui`},
	{"tr", `ama bir bu da daha de en gibi hangi için ile ise kaç kadar kim kimdir mi mı nasıl ne neden nedir nerede
		olan olarak sonra ve veya`},
	{"pl", `ale był była było co czy dla dlaczego do gdzie i ile jak jaka jaki jakie jest kiedy kto która które
		który na nie o od oraz po przez są się to w z za że`},
	{"cs", `a ale byl byla bylo co do jak jaká jaké jaký jako je jsou kde kdo kdy kolik která které který na nebo o
		od po pro proč s se to v ve z za že`},
	{"id", `adalah akan apa atau bagaimana berapa dalam dan dari dengan di ini itu kapan ke mana mengapa oleh pada
		siapa tidak untuk yang`},
	{"vi", `ai bao các cho có của đã đâu để đó được gì khi không là một nào này nhiêu những ở sao trong và với`},
	{"ru", `а был была были было в во где для за и из или к как какая какие каким каких какого какое какой каком
		какую когда кто ли на не но о он она они от по почему при с сколько у чем что это`},
	{"uk", `а або був була були було в від де для до з за і й коли на не скільки та у хто це чи чому що як яка
		який які`},
	{"el", `από για δεν είναι ένα η ήταν θα και με μια να ο οι ποια ποιο ποιος πόσα πόσες πόσοι πότε που πού πώς σε
		στα στη στην στο στον τα τη την της τι τις το τον του τους των`},
	{"ar", `أن أو أي أين إلى التي الذي على عن في كان كانت كم كيف لا لماذا ما ماذا متى مع من هذا هذه هل هو هي و`},
	{"fa", `آن از است این با برای به بود چرا چگونه چند چه در را کجا کدام که و یک`},
	{"he", `או איזה איזו איך איפה אם את גם הוא היא היה זה כמה לא למה מה מהו מהי מי מתי על עם של`},
	{"hi", `और एक कब कहाँ कहां का कि कितना कितनी कितने किस किसने की के कैसे को कौन क्या क्यों गया था थी थे ने पर में यह लिए से है हैं`},
}

// functionCharacters do the same work in Chinese, Japanese and Korean, and ask
// the questions there.
const functionCharacters = "的了是在和与與吗嗎呢什么麼哪谁誰怎几幾何些这這那个個" +
	"のはがをにへともでかすまだどれ" +
	"은는이가을를의에까무엇입니"
