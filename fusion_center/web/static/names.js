// Short names for tracks: "n07-1797732565-0" becomes "n07·65", and "n07-1797732565-2" becomes "n07·65.2".

/** A name for `id` that is not in the set `taken`, with as many of the step's last digits as that needs. */
export function shortName(id, taken) {
  const [, node, step, serial] = /^(.+)-(\d+)-(\d+)$/.exec(id) ?? [];
  if (node === undefined) return id;
  for (let digits = Math.min(2, step.length); digits <= step.length; digits++) {
    const name = `${node}·${step.slice(-digits)}${serial === "0" ? "" : `.${serial}`}`;
    if (!taken.has(name)) return name;
  }
  return id;
}
