/**
 * Monomials in a quaternion's w, x, y and z. Each is a number whose hexadecimal digits are its exponents,
 * so that adding two of them multiplies them.
 */
export const VARIABLES = [0x1000, 0x100, 0x10, 0x1] as const;

/** All of one degree, from the highest power of w down, which keeps the elimination narrow. */
export function monomials(degree: number): number[] {
  const all: number[] = [];
  for (let w = 0; w <= degree; w++) {
    for (let x = 0; w + x <= degree; x++) {
      for (let y = 0; w + x + y <= degree; y++) all.push(w << 12 | x << 8 | y << 4 | degree - w - x - y);
    }
  }
  return all.reverse();
}

export function exponent(monomial: number, variable: number): number {
  return monomial >> 12 - 4 * variable & 15;
}

/** The index of the last variable that divides a monomial. */
export function lastVariable(monomial: number): number {
  return VARIABLES.findLastIndex((_, variable) => exponent(monomial, variable) > 0);
}

/** Each monomial's place among those of its degree. */
export function placesOf(degree: number): Map<number, number> {
  return new Map(monomials(degree).map((monomial, place) => [monomial, place]));
}
