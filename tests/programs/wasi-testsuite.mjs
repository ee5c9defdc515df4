// Runs the preview 1 programs of WebAssembly/wasi-testsuite (branch prod/testsuite-base) through `kosto run --local`.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

const [suite, kosto = "kosto"] = process.argv.slice(2);
if (!suite || !existsSync(suite)) {
  console.error("usage: node wasi-testsuite.mjs SUITE_FOLDER [KOSTO_EXECUTABLE]");
  process.exit(2);
}

function problemWith(program) {
  const specification = program.replace(/\.wasm$/, ".json");
  const test = existsSync(specification) ? JSON.parse(readFileSync(specification, "utf8")) : {};
  const run = spawnSync(
    kosto,
    [
      "run", "--local", "--timeout", "2m",
      // Without this the Rust programs accept any system's error codes.
      ...(program.includes(`${sep}rust${sep}`) ? ["--env", "ERRNO_MODE_UNIX=1"] : []),
      ...Object.entries(test.env ?? {}).flatMap(([name, value]) => ["--env", `${name}=${value}`]),
      ...(test.root ? ["--dir", join(dirname(program), test.root)] : []),
      program, "--", ...(test.args ?? []),
    ],
    { input: "", encoding: "utf8" },
  );
  if (run.error) return run.error.message;
  if (run.status !== (test.exit_code ?? 0)) return `exit code ${run.status}\n${run.stderr}`;
  if (test.stdout !== undefined && run.stdout !== test.stdout) return `stdout was ${JSON.stringify(run.stdout)}`;
  return null;
}

const programs = readdirSync(suite, { recursive: true })
  .map((path) => join(suite, path))
  .filter((path) => path.endsWith(".wasm") && path.includes(`${sep}wasm32-wasip1${sep}`))
  .sort();
let passed = 0;
for (const program of programs) {
  const problem = problemWith(program);
  if (problem) console.log(`FAILED ${program}: ${problem}`);
  else passed++;
}

console.log(`${passed} of ${programs.length} passed`);
process.exit(programs.length > 0 && passed === programs.length ? 0 : 1);
