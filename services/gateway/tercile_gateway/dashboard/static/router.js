// Every view is drawn from its address alone, so any of them can be bookmarked or sent to someone.

import { address } from "./api.js";

export const query = () => Object.fromEntries(new URLSearchParams(location.search));
export const withQuery = (changes) => address(location.pathname, { ...query(), ...changes });

export function go(url) {
  history.pushState(null, "", url);
  dispatchEvent(new CustomEvent("redraw", { detail: { fresh: true } }));
}

export const redraw = () => dispatchEvent(new CustomEvent("redraw", { detail: {} }));
export const remember = (changes) => history.replaceState(null, "", withQuery(changes));

export function choose(changes) {
  remember(changes);
  redraw();
}

// Looks again soon, unless the view has been left or someone is typing in it.
export function redrawSoon(signal) {
  setTimeout(() => {
    if (signal.aborted) return;
    if (document.activeElement.closest("form") || document.querySelector("form[data-touched]")) redrawSoon(signal);
    else redraw();
  }, 1000);
}
