// The editor, and uploads.

const { call, complain, submitting, escapePath, pageHeader } = window.kbmcp;

function edit(form) {
  const { editor: api, page } = form.dataset;
  const { content, name } = form.elements;
  const conflict = form.querySelector("[data-conflict]");
  const isNew = Boolean(name);
  let version = Number(form.dataset.version);
  let saved = content.value;

  submitting(form, async () => {
    const path = form.dataset.path + (isNew ? name.value.trim().replace(/^((?!\.\w+$).)*$/, "$&.md") : "");
    const text = "crlf" in form.dataset ? content.value.replaceAll("\n", "\r\n") : content.value;
    try {
      const written = await (await call("POST", api + "document", { path, content: text, expected_version: version })).json();
      saved = content.value;
      location.assign(page + escapePath(written.path));
    } catch (error) {
      if (error.code !== "conflict") throw error;
      if (isNew) throw new Error("That name is taken. Choose another.");
      await showTheirs(path);
    }
  });

  // Only someone who has been shown the other text can save over it.
  async function showTheirs(path) {
    const reply = await call("GET", api + "document" + escapePath(path)).catch((error) => {
      if (error.code !== "not_found") throw error;
      version = 0;
      throw new Error("This document has been moved or deleted meanwhile. Save again to put your text here.");
    });
    const theirs = await reply.json();
    version = theirs.version;
    conflict.querySelector("[role=alert]").textContent = `${theirs.updated_by} saved version ${version} while you were editing. This is their text.`;
    conflict.querySelector("pre").textContent = theirs.content;
    conflict.hidden = false;
    conflict.scrollIntoView({ block: "nearest" });
  }

  async function announce() {
    const reply = await call("POST", api + "editing" + escapePath(form.dataset.path)).catch(() => null);
    const others = (await reply?.json())?.active_editors ?? [];
    Object.assign(form.querySelector("[data-editors]"), { hidden: !others.length, textContent: `Also being edited by ${others.join(", ")}.` });
  }
  if (!isNew) {
    announce();
    setInterval(announce, 15000);
  }
  addEventListener("beforeunload", (event) => content.value !== saved && event.preventDefault());
  addEventListener("keydown", (event) => {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    form.requestSubmit();
  });
}

// put uses XMLHttpRequest, since fetch tells nothing of an upload's progress.
function put(address, file, progress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("PUT", address);
    request.responseType = "json";
    for (const [name, value] of Object.entries({ ...pageHeader, "Content-Type": "application/octet-stream" })) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
    request.onloadend = () => resolve(request.status === 200 ? null : (request.response ?? { detail: "The upload was cut off." }));
    request.send(file);
  });
}

function upload(input) {
  const list = document.querySelector("[data-uploads]");
  async function take(files) {
    let failed = false;
    for (const file of [...files]) {
      const row = list.appendChild(document.createElement("li"));
      row.append(file.name);
      const progress = Object.assign(row.appendChild(document.createElement("progress")), { value: 0, ariaLabel: file.name });
      const address = input.dataset.upload + encodeURIComponent(file.name);
      let problem = await put(address, file, progress);
      if (problem?.code === "conflict" && confirm(`${file.name} is here already. Make this its new version?`)) {
        problem = await put(address + "?overwrite=true", file, progress);
      }
      progress.replaceWith(Object.assign(document.createElement("span"), { textContent: problem ? "Failed" : "Done" }));
      complain(row, problem && new Error(problem.detail));
      failed ||= Boolean(problem);
    }
    if (!failed) location.reload();
  }
  input.addEventListener("change", () => take(input.files));
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length) take(event.dataTransfer.files);
  });
}

document.querySelectorAll("[data-editor]").forEach(edit);
document.querySelectorAll("[data-upload]").forEach(upload);
