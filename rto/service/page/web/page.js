// Fetches the page again, and changes only what differs, so that a selection or a scrolled table stays.
"use strict";

const EVERY = 1000 * Number(document.body.dataset.refresh);
const PATIENCE = 8000; // milliseconds for an answer

function updateText(shown, text) {
  const old = shown.data;
  let start = 0;
  let end = 0;
  const shorter = Math.min(old.length, text.length);
  while (start < shorter && old[start] === text[start]) start++;
  while (end < shorter - start && old.at(-1 - end) === text.at(-1 - end)) end++;
  shown.replaceData(start, old.length - start - end, text.slice(start, text.length - end));
}

function updateAttributes(shown, fresh) {
  for (const name of shown.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}

// A node that comes and goes has a key, or it would take the place of the one after it.
function identity(node) {
  return `${node.nodeName} ${node.id ?? ""} ${node.dataset?.key ?? ""}`;
}

function isBlank(node) {
  return node.nodeType === Node.TEXT_NODE && !node.data.trim();
}

function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeType !== Node.ELEMENT_NODE) return updateText(shown, fresh.data);
  updateAttributes(shown, fresh);
  let next = shown.firstChild;
  for (const child of [...fresh.childNodes]) {
    // White space is everywhere, so a search for it would drop the nodes on the way.
    let match = next;
    while (match && identity(match) !== identity(child)) match = isBlank(child) ? null : match.nextSibling;
    if (!match) {
      shown.insertBefore(child, next);
      continue;
    }
    while (next !== match) next = drop(next);
    next = match.nextSibling;
    update(match, child);
  }
  while (next) next = drop(next);
}

function drop(node) {
  const after = node.nextSibling;
  node.remove();
  return after;
}

async function renew() {
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE) });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (!fresh.body.dataset.refresh) throw new Error("this is not the page");
    document.title = fresh.title;
    update(document.body, fresh.body);
  } catch {
    // The page's own server is gone, as it is when the service beside it has been killed.
    document.body.classList.add("lost", "stale");
    document.title = "No sign of life";
  }
}

async function keepRenewing() {
  await renew();
  setTimeout(keepRenewing, EVERY);
}

setTimeout(keepRenewing, EVERY);
