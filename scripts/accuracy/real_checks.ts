import { checkRealCase, LIDAR_PAIRS, OTHER_CASES, STILL_KINECTS } from "../../test/support/real_checks.ts";
import { table } from "../sections.ts";

export async function measure(): Promise<string> {
  const rows: string[][] = [];
  for (const name of [...LIDAR_PAIRS, ...STILL_KINECTS, ...OTHER_CASES]) {
    const verdicts = await Promise.all([false, true].map((knocked) => checkRealCase(name, knocked)));
    rows.push([name.split("/")[1], ...verdicts.map(({ state }) => `\`${state}\``)]);
  }
  return table(["Case", "At the reference", "2° off"], rows);
}
