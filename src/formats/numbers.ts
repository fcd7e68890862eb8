/** Numbers as people type them, with a decimal point or a decimal comma. */
import { InputError } from "../errors.ts";
import { quoted } from "./text.ts";

const DECIMAL = /^[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE = /^[+-]?(?:nan(?:\(ind\))?|inf|infinity|1\.#(?:qnan|ind|inf)0*)$/i;
const GROUPED = /^[+-]?[1-9]\d{0,2},\d{3}$/;

function withPlainMinus(cell: string): string {
  return cell.replaceAll("\u2212", "-");
}

export function isNumeric(cell: string): boolean {
  return DECIMAL.test(withPlainMinus(cell)) || NOT_FINITE.test(cell);
}

/** Reads the numbers of one file, and refuses a file whose commas and points could mean thousands. */
export class NumberReader {
  readonly #name: string;
  #point?: string;
  #comma?: string;
  #commaIsDecimal: boolean;

  /** Semicolons between the cells are the mark of a language that writes decimal commas. */
  constructor(name: string, delimiter: string) {
    this.#name = name;
    this.#commaIsDecimal = delimiter === ";";
  }

  /** NaN for "nan" and "inf". */
  read(cell: string, line: number, column: string): number {
    if (!DECIMAL.test(cell)) {
      if (NOT_FINITE.test(cell)) return NaN;
      if (isNumeric(cell)) return this.read(withPlainMinus(cell), line, column);
      const hint = /\d[.,' \u00a0\u202f]\d{3}[.,]\d/.test(cell)
        ? "; save it without thousands separators"
        : "";
      const cause = cell === "" ? "is empty" : `is ${quoted(cell)}, not a number${hint}`;
      throw new InputError(`${this.#name}: line ${line}: ${column} ${cause}`);
    }
    if (!cell.includes(",")) {
      if (this.#point === undefined && cell.includes(".")) this.#point = `line ${line} has ${quoted(cell)}`;
      return Number(cell);
    }
    this.#comma ??= `line ${line} has ${quoted(cell)}`;
    this.#commaIsDecimal ||= !GROUPED.test(cell);
    return Number(cell.replace(",", "."));
  }

  /** Call after the last number. */
  finish(): void {
    if (this.#comma && this.#point) {
      throw new InputError(
        `${this.#name}: mixes commas and points in numbers (${this.#comma}, ${this.#point}); ` +
          "use one decimal mark and no thousands separators",
      );
    }
    if (this.#comma && !this.#commaIsDecimal) {
      throw new InputError(
        `${this.#name}: ${this.#comma}, whose comma may mark decimals or thousands; save it with decimal points`,
      );
    }
  }
}
