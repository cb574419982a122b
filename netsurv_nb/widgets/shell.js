// Looks after the box of widgets that it stands in. shell.py puts charts.js before it.

const FIELDS = "select, textarea, input:not([type=checkbox])";
const FOCUSABLE = "select, textarea, input, button:enabled, a[href], [tabindex='0']";
const FOLD = ".jupyter-widget-Collapse-header";

const PART_BYTES = 2 ** 22;
const PATIENCE_MILLISECONDS = 5000;
const WORK = "netsurv-nb-work";
const NO_ANSWER =
  "The explorer does not answer, so the results may not belong to your last choices. If it was stopped, start it " +
  "again and open the address that it prints. Your choices until then are saved.";

const wordsOf = (node) => node?.textContent.trim() ?? "";

function set(node, attribute, value) {
  if (node.getAttribute(attribute) !== String(value)) node.setAttribute(attribute, value);
}

/** What a sighted user reads around a control: its row's label, its rule's title and its caption. */
function surroundings(control) {
  const words = [];
  for (let node = control.parentElement; node; node = node.parentElement) {
    if (node.matches(".ns-line")) words.unshift(wordsOf(node.querySelector(":scope > .ns-caption")));
    if (node.matches(".ns-rule")) {
      const head = node.firstElementChild;
      const name = head.querySelector("input");
      if (name !== control) words.unshift(name ? name.value : wordsOf(head.firstElementChild));
    }
    if (node.matches(".ns-row")) words.unshift(wordsOf(node.querySelector(".ns-label b")));
  }
  return words.filter(Boolean);
}

/** ipywidgets names a control only after a label of its own, and ours stand above it. */
function nameControls(root) {
  for (const field of root.querySelectorAll(FIELDS)) {
    const first = wordsOf(field.options?.[0]);
    const prompt = first.endsWith("…") ? first : (field.placeholder ?? "").replace(/\u200b|\(not set\)/g, "");
    const part = field.type === "color" ? "picker" : field.closest(".ns-suggests") ? "" : prompt;
    const name = [...surroundings(field), part].filter(Boolean).join(": ");
    if (name) set(field, "aria-label", name);
  }
  for (const button of root.querySelectorAll(".ns-small-button")) {
    set(button, "aria-label", [wordsOf(button), ...surroundings(button)].join(": "));
  }
  for (const row of root.querySelectorAll(".ns-row")) {
    const about = [...row.querySelectorAll(".ns-error, .ns-about")].map(wordsOf).join(" ");
    set(row, "role", "group");
    set(row, "aria-label", wordsOf(row.querySelector(".ns-label b")));
    set(row, "aria-description", about);
  }
  for (const fold of root.querySelectorAll(FOLD)) {
    set(fold, "role", "button");
    set(fold, "tabindex", 0);
    set(fold, "aria-expanded", fold.parentElement.matches(".jupyter-widget-Collapse-open"));
  }
  for (const wide of root.querySelectorAll(".ns-table, .ns-pan")) {
    if (wide.scrollWidth > wide.clientWidth) set(wide, "tabindex", 0);
  }
  const page = root.querySelector(".ns-page");
  if (page) set(page, "aria-busy", Boolean(page.closest(".ns-busy")));
}

/** ipywidgets builds a control anew when one is added before it, and the focus would be lost. */
function focusKeeper(root) {
  let last = null;
  root.addEventListener("focusin", ({ target }) => {
    const around = [];
    for (let node = target; node !== root; node = node.parentElement) around.push(node);
    last = { target, around, name: target.getAttribute("aria-label") };
  });
  root.addEventListener("focusout", ({ target }) => {
    setTimeout(() => {
      if (last?.target === target && target.checkVisibility() && document.activeElement !== target) last = null;
    });
  });
  return () => {
    if (!last || last.target.checkVisibility() || document.activeElement !== document.body) return;
    for (const node of last.around.filter((one) => one.isConnected)) {
      const near = [...node.querySelectorAll(FOCUSABLE)].filter((one) => one.checkVisibility());
      const next = near.find((one) => one.getAttribute("aria-label") === last.name) ?? near[0];
      if (next) return next.focus({ preventScroll: true });
    }
  };
}

function save(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function upload(button, model) {
  const { upload: target, limit, several } = button.dataset;
  const picker = Object.assign(document.createElement("input"), { type: "file", multiple: several !== undefined });
  picker.onchange = async () => {
    const large = [...picker.files].find((file) => file.size > Number(limit));
    if (large) return model.send(["too large", large.name]);
    const sent = [];
    button.textContent = "Sending…";
    for (const file of picker.files) {
      const ticket = String(Math.random());
      // Should the file turn out unreadable, the kernel finds it too short and says so.
      for (let start = 0; start < file.size; start += PART_BYTES) {
        const part = await file.slice(start, start + PART_BYTES).arrayBuffer().catch(() => new ArrayBuffer(0));
        model.send(["part", ticket], undefined, [part]);
      }
      sent.push([ticket, file.name, file.size]);
    }
    button.textContent = "Upload";
    if (sent.length) model.send(["uploaded", target, sent]);
  };
  picker.click();
}

/** Widgets go on taking choices when their kernel has gone, and the old numbers would stand beside them. */
function watchKernel(root, model) {
  const notice = Object.assign(document.createElement("div"), { className: "ns-no-answer", role: "alert" });
  root.append(notice);
  let waiting = 0;
  function ask() {
    waiting ||= setTimeout(() => (notice.textContent = NO_ANSWER), PATIENCE_MILLISECONDS);
    model.send(["still there?"]);
  }
  model.on("msg:custom", () => {
    waiting = clearTimeout(waiting);
    if (notice.textContent) notice.textContent = "";
  });
  for (const kind of ["click", "change"]) root.addEventListener(kind, ask, true);
  root.addEventListener("keydown", ({ key }) => key === "Enter" && ask(), true);
  addEventListener("focus", ask);
  return () => removeEventListener("focus", ask);
}

function lookAfter(root, voice, model) {
  // Lumino then runs no shortcut, such as M for Markdown. Those match whatever has the focus, so that needs the mark.
  root.addEventListener("focusin", ({ target }) => set(target, "data-lm-suppress-shortcuts", true));
  // A click between the controls keeps the focus here too.
  set(root, "tabindex", -1);
  const keepFocus = focusKeeper(root);
  const charts = chartDrawer();
  const stopWatching = watchKernel(root, model);
  const seen = new WeakSet();
  const asked = new Set();
  let due = 0;
  let wanted = null;

  function update() {
    due = 0;
    for (const host of root.querySelectorAll(".ns-chart:has(> script)")) charts.draw(host);
    nameControls(root);
    keepFocus();
    const said = root.querySelector(".ns-page .ns-lead, .ns-page .ns-warning");
    if (voice.textContent !== wordsOf(said)) voice.textContent = wordsOf(said);
    const error = root.querySelector(".ns-row .ns-error");
    if (error?.checkVisibility() && !seen.has(error)) {
      seen.add(error);
      error.closest(".ns-row").scrollIntoView({ block: "nearest" });
    }
    const fold = [...root.querySelectorAll(FOLD)].find((one) => wordsOf(one) === wanted);
    if (fold?.ariaExpanded === "true" && fold.parentElement.querySelector(".ns-row")) {
      wanted = null;
      fold.focus({ preventScroll: true });
      fold.parentElement.scrollIntoView({ block: "nearest" });
    }
  }

  const observer = new MutationObserver((changes) => {
    if (changes.some(({ target }) => !target.closest(".ns-chart"))) due ||= requestAnimationFrame(update);
  });
  observer.observe(root, { subtree: true, childList: true, attributeFilter: ["class", "style"] });

  root.addEventListener("keydown", (event) => {
    if (event.target.matches(FOLD) && ["Enter", " "].includes(event.key)) {
      event.preventDefault();
      event.target.click();
    }
  });
  root.addEventListener("click", (event) => {
    // A slider does not take the focus by itself, and the next key would go to the notebook.
    event.target.closest(".noUi-target")?.querySelector(".noUi-handle").focus();
    if (event.target.matches("[data-upload]")) upload(event.target, model);
    const source = event.target.closest("[data-action]");
    if (!source) return;
    event.preventDefault();
    const [action, argument] = JSON.parse(source.dataset.action);
    if (action === "download") asked.add(argument);
    if (action === "open") wanted = argument;
    model.send(JSON.parse(source.dataset.action));
    update();
  });
  model.on("msg:custom", ({ kind, name }, [content]) => {
    // Every view of the widget gets the file, and only the one that asked saves it.
    if (kind === "file" && asked.delete(name)) save(name, content);
    if (kind === "work") sessionStorage.setItem(WORK, name);
  });
  update();
  model.send(["ready", sessionStorage.getItem(WORK) ?? ""]);
  return () => {
    observer.disconnect();
    charts.stop();
    stopWatching();
  };
}

export default {
  render({ model, el }) {
    el.setAttribute("role", "status");
    el.style.cssText = "position: fixed; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%)";
    let stop = null;
    // A view is rendered before it is put into its box.
    const waiting = setInterval(() => {
      if (!el.parentElement) return;
      clearInterval(waiting);
      stop = lookAfter(el.parentElement, el, model);
    }, 20);
    return () => {
      clearInterval(waiting);
      stop?.();
    };
  },
};
