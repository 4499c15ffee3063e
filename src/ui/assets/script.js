// What makes the pages live. Every form and link works without it.
"use strict";

const PROGRESS_INTERVAL_MS = 200;
const REFRESH_INTERVAL_MS = 5000;
const SERVER_IS_GONE = "refluent does not answer. Run `refluent ui` again, and open the URL that it prints.";

/**
 * Fetches one of our own pages, or a part of one.
 * @param {string} link
 * @returns {Promise<{ok: boolean, page: Document}>}
 */
async function fetchPage(link) {
  const response = await fetch(link);
  return { ok: response.ok, page: new DOMParser().parseFromString(await response.text(), "text/html") };
}

/**
 * Fills `element` with what takes the server a while, such as a scan.
 * @param {Element} element
 * @returns {Promise<void>}
 */
async function load(element) {
  try {
    const { ok, page } = await fetchPage(element.getAttribute("data-load") ?? "");
    element.replaceChildren(...(ok ? page.body.children : page.querySelectorAll(".banner")));
  } catch {
    element.textContent = SERVER_IS_GONE;
  }
}

/**
 * Keeps `element` as the server would show it now, unless the person is using it.
 * @param {Element} element
 * @returns {Promise<void>}
 */
async function refresh(element) {
  if (!document.hidden) {
    try {
      const { page } = await fetchPage(location.href);
      const fresh = page.querySelector("[data-refresh]");
      if (fresh && fresh.innerHTML !== element.innerHTML && !element.matches(":focus-within")) {
        element.replaceChildren(...fresh.childNodes);
      }
    } catch {
      element.textContent = SERVER_IS_GONE;
      return;
    }
  }
  setTimeout(refresh, REFRESH_INTERVAL_MS, element);
}

/**
 * Shows how far a job has come, and loads its outcome once it has one.
 * @param {Element} element
 * @returns {Promise<void>}
 */
async function followProgress(element) {
  const bar = element.querySelector("progress");
  const status = element.querySelector("[role=status]");
  if (!bar || !status) {
    return;
  }
  try {
    const response = await fetch(element.getAttribute("data-progress") ?? "");
    /** @type {{finished: boolean, text: string, fraction: number | null}} */
    const progress = await response.json();
    if (progress.finished) {
      location.reload();
      return;
    }
    status.textContent = progress.text;
    if (progress.fraction === null) {
      bar.removeAttribute("value");
    } else {
      bar.value = progress.fraction;
    }
    setTimeout(followProgress, PROGRESS_INTERVAL_MS, element);
  } catch {
    status.textContent = SERVER_IS_GONE;
  }
}

/**
 * Has `master` tick or untick every conflict on the page.
 * @param {HTMLInputElement} master
 * @returns {void}
 */
function tickAllWith(master) {
  master.parentElement?.removeAttribute("hidden");
  master.addEventListener("change", () => {
    for (const box of document.querySelectorAll("input[form=many]")) {
      if (box instanceof HTMLInputElement) {
        box.checked = master.checked;
      }
    }
  });
}

for (const element of document.querySelectorAll("[data-load]")) {
  void load(element);
}
for (const element of document.querySelectorAll("[data-refresh]")) {
  setTimeout(refresh, REFRESH_INTERVAL_MS, element);
}
for (const element of document.querySelectorAll("[data-progress]")) {
  void followProgress(element);
}
for (const master of document.querySelectorAll("[data-tick-all]")) {
  if (master instanceof HTMLInputElement) {
    tickAllWith(master);
  }
}
for (const button of document.querySelectorAll("[data-back]")) {
  button.removeAttribute("hidden");
  button.addEventListener("click", () => history.back());
}
