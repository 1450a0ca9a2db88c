// Asking, streamed answers, and the messages of others as they come.

const { call, complain, submitting } = window.kbmcp;

// events reads server-sent events from a reply. EventSource cannot send a header.
async function* events(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const { value, done } = await reader.read();
    if (done) return;
    const blocks = (rest + value).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) {
      const field = (name) => block.split("\n").find((line) => line.startsWith(name + ": "))?.slice(name.length + 2);
      if (field("event") === "error") throw Object.assign(new Error(JSON.parse(field("data")).detail), { code: JSON.parse(field("data")).code });
      if (field("data")) yield { name: field("event"), data: JSON.parse(field("data")) };
    }
  }
}

function start(form) {
  submitting(form, async () => {
    const { question, context, visibility } = form.elements;
    const reply = await call("POST", form.dataset.start, { contexts: context.value ? [context.value] : [], visibility: visibility?.value });
    const { id } = await reply.json();
    sessionStorage[id] = question.value;
    location.assign(form.dataset.page + id);
  });
}

function converse(page) {
  const { chat: api, fragment } = page.dataset;
  const messages = page.querySelector("[data-messages]");
  const pending = page.querySelector("[data-pending]");
  const form = page.querySelector("[data-ask]");
  const last = () => messages.lastElementChild?.dataset.message ?? "";

  // The server renders messages, so an answer is as inert here as a document is.
  let queue = Promise.resolve();
  function catchUp() {
    const step = queue.then(async () => {
      const reply = await call("GET", `${fragment}?after=${last()}`);
      if (reply.redirected) return location.reload();
      messages.insertAdjacentHTML("beforeend", await reply.text());
      scrollTo(0, document.body.scrollHeight);
    });
    queue = step.catch(() => {});
    return step;
  }

  async function follow() {
    try {
      for await (const _ of events(await call("GET", `${api}/events?after=${last()}`))) await catchUp();
    } catch (error) {
      if (["not_found", "unauthenticated", "forbidden"].includes(error.code)) return complain(page, new Error("You no longer have access to this chat."));
    }
    setTimeout(follow, 2000);
  }
  follow();

  if (!form) return;
  const { question } = form.elements;
  submitting(form, async () => {
    Object.assign(pending, { hidden: false, textContent: "" });
    question.readOnly = true;
    try {
      for await (const { name, data } of events(await call("POST", `${api}/stream`, { content: question.value }))) {
        if (name === "delta") pending.append(data.content);
        if (name === "answer") question.value = "";
        scrollTo(0, document.body.scrollHeight);
      }
      const first = !messages.querySelector(".assistant ~ .user");
      await catchUp();
      if (first) document.querySelector("h1").textContent = (await (await call("GET", api)).json()).title;
    } finally {
      pending.hidden = true;
      question.readOnly = false;
    }
  });
  const id = api.split("/").pop();
  question.value = sessionStorage[id] ?? question.value;
  if (sessionStorage[id]) form.requestSubmit();
  delete sessionStorage[id];
}

document.querySelectorAll("[data-start]").forEach(start);
document.querySelectorAll("[data-chat]").forEach(converse);

document.querySelector("textarea[name=question]")?.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  event.target.form.requestSubmit();
});

document.querySelector("[data-export]")?.addEventListener("click", async ({ target }) => {
  const file = await (await call("GET", target.dataset.export)).blob();
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "chat.md" }).click();
});
