// Drives one page for Browser.cs: a JSON array [command, ...arguments] on each line of stdin, and {value} or {error} on stdout.
import { createInterface } from 'node:readline';
import axe from 'axe-core';
import { chromium } from 'playwright-core';

const timeout = 240_000;
const browser = await chromium.launch({
  executablePath: process.argv[2],
  timeout,
  args: ['--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking', '--disable-component-update', '--disable-sync'],
});
const page = await browser.newPage();
page.setDefaultTimeout(timeout);

const requests = [];
const errors = [];
page.on('request', request => requests.push(request.url()));
page.on('pageerror', error => errors.push(error.message));
page.on('console', message => message.type() === 'error' && errors.push(message.text()));

const commands = {
  open: async url => void (await page.goto(url)),
  click: selector => page.click(selector),
  text: selector => page.locator(selector).first().innerText(),
  evaluate: expression => page.evaluate(expression),
  requests: () => requests,
  errors: () => errors,
  async view(width, colorScheme) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
  },
  async violations() {
    await page.evaluate(axe.source);
    const { violations } = await page.evaluate('axe.run({ preload: false })');
    return violations.flatMap(rule => rule.nodes.map(node => `${rule.id}: ${node.html} ${node.failureSummary}`));
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...args] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ value: (await commands[name](...args)) ?? null }));
  } catch (error) {
    console.log(JSON.stringify({ error: error.message }));
  }
}

await browser.close();
