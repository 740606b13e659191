"use strict";
const $ = (id) => document.getElementById(id);
const data = JSON.parse(document.currentScript.previousElementSibling.textContent);
document.body.classList.add("has-script");

let hasTabbed = false; // a control that was only clicked does not take the space bar
document.addEventListener("pointerdown", () => (hasTabbed = false));

/** Actions by the lower-case name of a key. The browser's shortcuts and a focused control's keys stay theirs. */
function onKeys(actions) {
  document.addEventListener("keydown", (event) => {
    hasTabbed ||= event.key === "Tab";
    const action = actions[event.key.toLowerCase()];
    const pressesControl = event.key === " " && event.target.matches("button, select, [type=checkbox], [type=file]");
    if (!action || (pressesControl && hasTabbed) || event.ctrlKey || event.metaKey || event.altKey) return;
    if (pressesControl) event.target.blur();
    event.preventDefault();
    action(event);
  });
}
