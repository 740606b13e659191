"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse(document.currentScript.previousElementSibling.textContent);
document.body.classList.add("has-script");

/** Actions by the lower-case name of a key. The browser's shortcuts and a focused control's keys stay theirs. */
function onKeys(actions) {
  document.addEventListener("keydown", (event) => {
    const action = actions[event.key.toLowerCase()];
    const isTaken = event.key === " " && event.target.matches("button, select, [type=checkbox], [type=file]");
    if (!action || isTaken || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(event);
  });
}
