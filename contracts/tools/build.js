// Compiles the contracts into the artifacts that .NET embeds, so that building Kosto needs no Solidity compiler.
// With --check it writes nothing, and fails if a checked-in artifact is not what its source compiles to.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import sha3 from "js-sha3";
import solc from "solc";

const root = new URL("../", import.meta.url);
const read = (path) => readFileSync(new URL(path.startsWith("@") ? `node_modules/${path}` : path, root), "utf8");

const settings = {
  evmVersion: "prague",
  viaIR: true,
  optimizer: { enabled: true, runs: 1000 },
  metadata: { appendCBOR: false },
};

const sources = ["src/Launcher.sol", "baseline/SimpleMarket.sol", "test/support/Tokens.sol"];
const input = {
  language: "Solidity",
  sources: Object.fromEntries(sources.map((path) => [path, { content: read(path) }])),
  settings: { ...settings, outputSelection: { "*": { "*": ["abi", "evm.bytecode.object", "evm.deployedBytecode.object"] } } },
};
const output = JSON.parse(solc.compile(JSON.stringify(input), { import: (path) => ({ contents: read(path) }) }));
const problems = (output.errors ?? []).filter((error) => error.severity === "error" || error.sourceLocation?.file.startsWith("src/"));
if (problems.length > 0) {
  console.error(problems.map((error) => error.formattedMessage).join("\n"));
  process.exit(1);
}

const creationCode = (path, name) => `0x${output.contracts[path][name].evm.bytecode.object}`;
const channels = output.contracts["src/KostoChannels.sol"].KostoChannels;
const artifacts = {
  "artifacts/KostoChannels.json": {
    compiler: solc.version(),
    settings,
    creationCodeHash: `0x${sha3.keccak256(Buffer.from(channels.evm.bytecode.object, "hex"))}`,
    runtimeCode: `0x${channels.evm.deployedBytecode.object}`,
    launcherCode: creationCode("src/Launcher.sol", "Launcher"),
    abi: channels.abi,
  },
  "artifacts/SimpleMarket.json": { creationCode: creationCode("baseline/SimpleMarket.sol", "SimpleMarket") },
  "artifacts/TestContracts.json": {
    TestToken: creationCode("test/support/Tokens.sol", "TestToken"),
    TwoFacedRecipient: creationCode("test/support/Tokens.sol", "TwoFacedRecipient"),
  },
};

for (const [path, artifact] of Object.entries(artifacts)) {
  const text = `${JSON.stringify(artifact, null, 2)}\n`;
  if (!process.argv.includes("--check")) {
    writeFileSync(new URL(path, root), text);
  } else if (!existsSync(new URL(path, root)) || read(path) !== text) {
    console.error(`${path} is not what its source compiles to. Run "npm run build" in contracts/.`);
    process.exitCode = 1;
  }
}
