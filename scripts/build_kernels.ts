/**
 * Compiles each `assembly/NAME.ts` to `src/kernels/NAME.wasm`; files that start with `_` are shared parts.
 * Arguments name the kernels to build (default: all). `--check` compares with the committed files instead.
 */
import asc from "assemblyscript/asc";
import { Buffer } from "node:buffer";
import { join } from "node:path";

const ROOT = join(import.meta.dirname!, "..");
const FLAGS = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd", "--use", "abort="];

async function compile(name: string): Promise<Uint8Array> {
  let binary: Uint8Array | undefined;
  const { error, stderr } = await asc.main(
    [`assembly/${name}.ts`, "--baseDir", ROOT, "--outFile", "out.wasm", ...FLAGS],
    { writeFile: (_path: string, contents: Uint8Array | string) => void (binary = contents as Uint8Array) },
  );
  if (error || !binary) throw new Error(`assembly/${name}.ts does not compile:\n${stderr}`);
  return binary;
}

const named = Deno.args.filter((argument) => argument !== "--check");
const all = [...Deno.readDirSync(join(ROOT, "assembly"))]
  .filter(({ name }) => name.endsWith(".ts") && !name.startsWith("_"))
  .map(({ name }) => name.slice(0, -3));
for (const name of named.length > 0 ? named : all) {
  const path = join(ROOT, "src/kernels", `${name}.wasm`);
  const binary = await compile(name);
  if (!Deno.args.includes("--check")) await Deno.writeFile(path, binary);
  else if (Buffer.compare(binary, await Deno.readFile(path)) !== 0) {
    console.error(`${name}.wasm does not match its source; run \`deno task kernels\``);
    Deno.exitCode = 1;
  }
}
