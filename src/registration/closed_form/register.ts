/** The closed form for matches from outside, which are checked first. */
import { InputError, type Refusal } from "../../errors.ts";
import { type Loss, LOSSES } from "./losses.ts";
import { KIND, type Match, packMatches } from "./matches.ts";
import { type MatchFit, solveMatches } from "./solve.ts";

/** Sums of squares stay far from overflow below this. */
const LARGEST = 1e30;

function isVector(vector: unknown): boolean {
  return Array.isArray(vector) && vector.length === 3 &&
    vector.every((value) => typeof value === "number" && Math.abs(value) < LARGEST);
}

/** What is wrong with a match, if anything. */
export function faultOf({ kind, child, parent, direction, weight = 1 }: Match): string | undefined {
  if (!Object.hasOwn(KIND, kind)) return `the kind is ${JSON.stringify(kind)}, not point, line or plane`;
  if (!isVector(child) || !isVector(parent)) {
    return `a point takes three numbers, each below ${LARGEST} in size`;
  }
  if (kind !== "point" && !(isVector(direction) && direction!.some((value) => value !== 0))) {
    return `a ${kind} needs its ${kind === "line" ? "direction" : "normal"}: three numbers, not all zero`;
  }
  if (!(weight >= 0 && weight < LARGEST)) return `the weight is ${weight}; it must be from 0 to ${LARGEST}`;
}

/**
 * Finds the pose that puts child points nearest their points, lines and planes in the parent's frame.
 * It needs no guess, and refuses matches that leave a direction free.
 *
 * @throws InputError for a malformed match or an unknown loss.
 */
export function registerMatches(matches: readonly Match[], loss: Loss = "l2"): MatchFit | Refusal {
  if (!LOSSES.includes(loss)) throw new InputError(`the loss is "${loss}", not one of ${LOSSES.join(", ")}`);
  for (const [index, match] of matches.entries()) {
    const fault = faultOf(match);
    if (fault) throw new InputError(`matches[${index}]: ${fault}`);
  }
  return solveMatches(packMatches(matches), loss);
}
