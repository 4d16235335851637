// Small DOM helpers. Text only ever enters the page as text nodes.

/** @type {<Id extends string>(id: Id) => Id extends keyof Elements ? Elements[Id] : HTMLElement} */
export const byId = (id) => /** @type {any} */ (document.getElementById(id));

/** @type {<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, properties?: Partial<HTMLElementTagNameMap[Tag]>, ...children: (Node | string)[]) => HTMLElementTagNameMap[Tag]} */
export function html(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Leaves equal text alone, which spares layout and keeps screen readers from repeating it. */
export function setText(target, text) {
  if (target.textContent !== String(text)) target.textContent = text;
}

/** Makes the children of `parent` say `texts`, with the tags taken in turn. */
export function setChildren(parent, tags, texts) {
  while (parent.children.length > texts.length) parent.lastElementChild.remove();
  texts.forEach((text, index) => {
    const child = parent.children[index] ?? parent.appendChild(document.createElement(tags[index % tags.length]));
    setText(child, text);
  });
}

/** That of a canvas which is not on the page. */
export const newContext = (width, height) => html("canvas", { width, height }).getContext("2d");

/** A blank context, in CSS pixels, with one canvas pixel for each pixel of the screen. @param {HTMLCanvasElement} canvas */
export function blankContext(canvas, width, height) {
  const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width + 1, height + 1);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  return context;
}

/** Runs `action` soon, at most once in `interval` milliseconds, and always after the last call. */
export function throttled(action, interval) {
  let timer = null;
  let last = -Infinity;
  return () => {
    timer ??= setTimeout(() => {
      timer = null;
      last = performance.now();
      action();
    }, Math.max(0, last + interval - performance.now()));
  };
}
