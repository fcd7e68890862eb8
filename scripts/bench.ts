import { runSections } from "./sections.ts";

await runSections("bench", "performance.md");
