// Elements and words. Everything from the agent enters the page as a text node, never as markup.

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

export const words = (name) => name.replaceAll("_", " ");
export const badge = (state, text = words(state)) => element("span", `badge ${state}`, text);
export const number = (value) => String(Number(value.toPrecision(3)));

export const clock = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

// Returns the size in seconds and the name of the unit in which a span reads best.
export function timeUnit(seconds) {
  if (seconds < 90) return [1, "s"];
  if (seconds < 7200) return [60, "min"];
  if (seconds < 172800) return [3600, "h"];
  return seconds < 730 * 86400 ? [86400, "days"] : [365.25 * 86400, "years"];
}

export function duration(seconds) {
  const [size, unit] = timeUnit(seconds);
  const value = seconds / size;
  return `${Number(value.toFixed(value < 10 && size > 60 ? 1 : 0))} ${unit}`;
}
