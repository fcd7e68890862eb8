import { type Document, DOMParser, type Element } from "@xmldom/xmldom";
import { InputError, messageOf } from "../errors.ts";

/** Strictly: what the parser would only warn of, and guess at, is refused too. Entities are never expanded. */
export function parseXml(text: string, name: string): Document {
  let problem: string | undefined;
  const parser = new DOMParser({
    normalizeLineEndings: (source) => source,
    onError(_level, message, context): never {
      const cause = message.split("\n")[0].slice(0, 200);
      problem ??= `line ${context?.locator?.lineNumber ?? 1}: not valid XML: ${cause}`;
      throw new SyntaxError(message);
    },
  });
  try {
    return parser.parseFromString(text.replace(/^\s+(?=<\?xml)/, ""), "text/xml");
  } catch (error) {
    throw new InputError(`${name}: ${problem ?? messageOf(error)}`);
  }
}

export function childElements(parent: Element, tag?: string): Element[] {
  return [...parent.children].filter((child) => tag === undefined || child.tagName === tag);
}
