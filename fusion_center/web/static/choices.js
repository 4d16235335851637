// What the user has chosen. The browser keeps it for each site, by the site's name.

export function recall(key) {
  try {
    return localStorage.getItem(`meshtrack-${key}`);
  } catch {
    return null;
  }
}

export function keep(key, text) {
  try {
    localStorage.setItem(`meshtrack-${key}`, text);
  } catch {
    // Storage is blocked or full, so the choice lasts until the page is closed.
  }
}

/** Every field with a name is a choice: a checkbox, a group of radio buttons, or a select. */
export class Choices {
  #site = null;

  constructor(onChange) {
    this.onChange = onChange;
    document.addEventListener("change", ({ target }) => {
      const { name, type, checked, value } = /** @type {HTMLInputElement} */ (target);
      if (name) this.set(name, type === "checkbox" ? String(checked) : value);
    });
  }

  /** Restores the choices made for a site. What was never chosen, or is no longer on offer, has its default. */
  open(site, view = null) {
    this.#site = site;
    for (const select of document.querySelectorAll("select")) if (select.name) select.selectedIndex = 0;
    for (const input of document.querySelectorAll("input")) if (input.name) input.checked = input.defaultChecked;
    put("view", site.view);
    for (const field of document.querySelectorAll("input[name], select[name]")) {
      put(field.getAttribute("name"), recall(this.#key(field.getAttribute("name"))));
    }
    put("view", view);
  }

  /** @returns {any} */
  get(name) {
    const [first, ...others] = fieldsCalled(name);
    if (first?.type === "checkbox") return first.checked;
    return first?.type === "radio" ? [first, ...others].find(({ checked }) => checked).value : first?.value;
  }

  set(name, text) {
    put(name, text);
    if (this.#site) keep(this.#key(name), text);
    this.onChange(name);
  }

  #key(name) {
    return `${name}-of-${this.#site.name}`;
  }
}

export const fieldsCalled = (name) => /** @type {NodeListOf<HTMLInputElement & Pick<HTMLSelectElement, "options">>} */ (document.getElementsByName(name));

function put(name, text) {
  for (const field of text === null ? [] : fieldsCalled(name)) {
    if (field.type === "checkbox") field.checked = text === "true";
    else if (field.type === "radio") field.checked ||= field.value === text;
    else if ([...field.options].some(({ value }) => value === text)) field.value = text;
  }
}
