// Sends forms to the REST routes, and works the dialogs. It also lends the other
// scripts their way of calling the server, as window.kbmcp.
//
// A form with data-send="METHOD address" becomes a JSON body. {field} in the address
// takes that field out of the body. Afterwards the page goes to data-next, shows
// data-show, or loads again; {field} in those two comes from the reply.

const pageHeader = { "X-Kbmcp-Page": "1" };

async function call(method, address, body) {
  const reply = await fetch(address, {
    method,
    headers: body ? { ...pageHeader, "Content-Type": "application/json" } : pageHeader,
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Error("The server cannot be reached. Nothing you typed is lost; try again.");
  });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? reply.statusText), { code: problem.code });
}

function complain(place, error) {
  place.querySelector(":scope > .problem")?.remove();
  if (!error) return;
  const note = Object.assign(document.createElement("p"), { className: "problem", role: "alert" });
  note.textContent = error.message[0].toUpperCase() + error.message.slice(1);
  place.append(note);
  note.scrollIntoView({ block: "nearest" });
}

// submitting runs work for a form, once at a time, and shows its failure there.
function submitting(form, work) {
  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    form.ariaBusy = busy = true;
    complain(form);
    await work().catch((error) => complain(form, error));
    form.ariaBusy = busy = false;
  });
}

const escapePath = (path) => String(path).split("/").map(encodeURIComponent).join("/");

window.kbmcp = { call, complain, submitting, escapePath, pageHeader };

const readers = {
  list: (text) => text.split(",").map((item) => item.trim()).filter(Boolean),
  number: Number,
  boolean: (text) => text === "true",
};

// bodyOf leaves out empty fields, but for those of the type text. A name such as
// rules.0.folder makes lists and objects.
function bodyOf(form) {
  const body = {};
  for (const field of form.querySelectorAll("[name]")) {
    if (!field.disabled && field.value === "" && field.dataset.type !== "text") continue;
    const steps = field.name.split(".");
    const last = steps.pop();
    const holder = steps.reduce((at, step, i) => (at[step] ??= isNaN(steps[i + 1] ?? last) ? {} : []), body);
    holder[last] = field.disabled || (readers[field.dataset.type] ?? String)(field.value);
  }
  return body;
}

const fill = (pattern, take) => pattern.replace(/\{([\w.]+)\}/g, (_, name) => take(name));

async function send(form) {
  const { send: route, confirm: question, next, show, replaces } = form.dataset;
  if (question && !confirm(question)) return;
  const [method, pattern] = route.split(" ");
  const body = bodyOf(form);
  const address = fill(pattern, (name) => {
    const value = body[name];
    delete body[name];
    return encodeURIComponent(value);
  });
  const reply = await (await call(method, address, Object.keys(body).length ? body : undefined)).json();
  const from = (name) => name.split(".").reduce((at, step) => at[step], reply);
  if (show) {
    const secret = fill(show, from);
    form.querySelector("[data-result] [data-text]").textContent = secret;
    form.querySelector("[data-result]").hidden = false;
    for (const text of replaces ? document.querySelectorAll("[data-template]") : []) {
      text.textContent = (text.dataset.template ||= text.textContent).replace(replaces, secret);
    }
  } else if (next) {
    location.assign(fill(next, (name) => escapePath(from(name))));
  } else {
    if (form.closest("dialog")?.dataset.dialog === "share") sessionStorage.reopen = "share";
    location.reload();
  }
}

for (const form of document.querySelectorAll("form[data-send]")) submitting(form, () => send(form));

// A list with data-names says under which name the field beside it is sent. An
// option with data-alone needs no value, and is sent as true.
for (const choice of document.querySelectorAll("select[data-names]")) {
  const field = choice.form.querySelector(`[data-named="${choice.dataset.names}"]`);
  const follow = () => Object.assign(field, { name: choice.value, disabled: "alone" in choice.selectedOptions[0].dataset });
  choice.addEventListener("change", follow);
  follow();
}

const openDialog = (name) => document.querySelector(`dialog[data-dialog="${name}"]`)?.showModal();

document.addEventListener("click", async ({ target }) => {
  if (target.dataset.open) openDialog(target.dataset.open);
  if ("close" in target.dataset) target.closest("dialog").close();
  if ("copy" in target.dataset) {
    const text = target.parentElement.querySelector("[data-text]");
    getSelection().selectAllChildren(text); // For a page on plain HTTP, which has no clipboard.
    await navigator.clipboard?.writeText(text.textContent);
    target.textContent = navigator.clipboard ? "Copied" : "Now press Ctrl+C";
  }
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.closest("input, textarea, select, dialog")) return;
  event.preventDefault();
  document.querySelector("[data-hotkey]")?.focus();
});

if (sessionStorage.reopen) openDialog(sessionStorage.reopen);
delete sessionStorage.reopen;
document.querySelector("form[data-automatic]")?.submit();
for (const tab of document.querySelectorAll("nav [aria-current]")) tab.scrollIntoView({ block: "nearest", inline: "center" });
document.documentElement.dataset.ready = "";
