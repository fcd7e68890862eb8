/**
 * Runs the measurements of a docs page. Each file in the page's folder of scripts exports `measure`,
 * whose Markdown replaces what stands between `<!-- NAME -->` and `<!-- end -->` in the page.
 * Arguments name the sections to run (default: all); `--print` leaves the page alone.
 */
import { join } from "node:path";

export function table(header: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  return [header, header.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

export async function runSections(folder: string, page: string): Promise<void> {
  const scripts = join(import.meta.dirname!, folder), path = join(import.meta.dirname!, "../docs", page);
  const named = Deno.args.filter((argument) => !argument.startsWith("--"));
  const all = [...Deno.readDirSync(scripts)]
    .filter(({ name }) => name.endsWith(".ts") && !name.startsWith("_"))
    .map(({ name }) => name.slice(0, -3)).sort();
  for (const name of named.length > 0 ? named : all) {
    console.error(`Measuring ${name}`);
    const section: { measure(): string | Promise<string> } = await import(join(scripts, `${name}.ts`));
    const text = await section.measure();
    console.log(`${text}\n`);
    if (Deno.args.includes("--print")) continue;
    const before = await Deno.readTextFile(path);
    const place = new RegExp(`(<!-- ${name} -->)[^]*?(<!-- end -->)`);
    if (!place.test(before)) throw new Error(`docs/${page} has no place marked <!-- ${name} -->`);
    await Deno.writeTextFile(
      path,
      before.replace(place, (_, open, close) => `${open}\n\n${text}\n\n${close}`),
    );
    await new Deno.Command(Deno.execPath(), { args: ["fmt", "--quiet", path] }).output();
  }
}
