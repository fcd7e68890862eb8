import { main } from "./src/cli/program.ts";

await main(Deno.args);
