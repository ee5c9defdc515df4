// Prints each broken link among the checkout's files, and fails if there is one. Run it from the top of the checkout.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const git = (...args) => execFileSync("git", args, { encoding: "utf8" }).split("\n").filter(Boolean);

const proseOf = (page) => readFileSync(page, "utf8").replace(/^ *```[^]*?^ *```/gm, "");

// GitHub makes an anchor from a heading's text, in lower case, without punctuation, and with hyphens for spaces.
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading.replace(/\]\([^)]*\)/g, "").toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-"));
}

function resolves(file, anchor) {
  return existsSync(file) && (anchor === undefined || anchorsOf(file).includes(anchor));
}

const links = [];
for (const page of git("ls-files", "--cached", "--others", "--exclude-standard", "*.md").filter(existsSync)) {
  const withoutCode = proseOf(page).replace(/`[^`]*`/g, "");
  for (const [, target] of withoutCode.matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)) {
    const [path, anchor] = target.split("#");
    links.push({ source: page, target, file: path === "" ? page : join(dirname(page), path), anchor });
  }
}

// Comments, messages and scripts name a page by its path from the top of the checkout.
for (const match of git("grep", "-IoE", "docs/[a-z/-]+\\.md(#[a-z0-9-]+)?", "--", ":!*.md")) {
  const [source, target] = match.split(":");
  const [file, anchor] = target.split("#");
  links.push({ source, target, file, anchor });
}

const broken = links.filter(({ file, anchor }) => !resolves(file, anchor));
for (const { source, target } of broken) {
  console.error(`${source}: ${target} does not exist.`);
}

console.log(`${links.length - broken.length} of ${links.length} links resolve.`);
process.exitCode = broken.length === 0 ? 0 : 1;
