import { runSections } from "./sections.ts";

await runSections("accuracy", "accuracy.md");
