import leven from "leven";

/** The known word that `word` is most likely a slip for. */
export function nearestWord(word: string, known: readonly string[]): string | undefined {
  const typed = word.normalize("NFKC").toLowerCase();
  const distanceTo = (candidate: string): number => {
    const other = candidate.toLowerCase();
    // A forgotten unit and swapped letters are one slip each.
    const unitless = other.startsWith(`${typed}_`) || (typed.length > 2 && other.startsWith(typed));
    const swapped = [...other].sort().join("") === [...typed].sort().join("");
    return Math.min(leven(typed, other), unitless || swapped ? 1 : Infinity);
  };
  const [best] = known.map((candidate) => ({ candidate, distance: distanceTo(candidate) }))
    .sort((a, b) => a.distance - b.distance);
  return best?.distance <= Math.max(1, typed.length / 3) ? best.candidate : undefined;
}

/** The end of a message about an unknown word. */
export function suggestion(word: string, known: readonly string[]): string {
  const nearest = nearestWord(word, known);
  if (nearest !== undefined) return `; did you mean "${nearest}"?`;
  return known.length > 0 ? `; expected one of: ${known.join(", ")}` : "";
}
