"use strict";
// What the page's scripts share, and the hiding of methods. They are joined into one script.
// Users' text reaches the page through textContent alone, so it is never read as markup.

const hiddenMethods = new Set();
// Each is called when a method is hidden or shown.
const refreshers = [];

function made(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function dataIn(element) {
  return JSON.parse(element.querySelector("script").textContent);
}

function isShown(element) {
  return ![...element.classList].some((name) => hiddenMethods.has(name));
}

const hiding = document.head.appendChild(made("style", {}));
document.getElementById("methods").addEventListener("change", ({ target }) => {
  hiddenMethods[target.checked ? "delete" : "add"](`m${target.value}`);
  hiding.textContent = [...hiddenMethods].map((name) => `.${name} { display: none; }`).join("\n");
  for (const element of document.querySelectorAll("[data-any]")) {
    const isGone = element.dataset.any.split(" ").every((name) => hiddenMethods.has(name));
    element.style.display = isGone ? "none" : "";
  }
  for (const refresh of refreshers) refresh();
});
