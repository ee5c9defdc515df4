# The Solidity tools, and anvil as the real Ethereum node for tests. The packages' install scripts only find the binaries.
(cd contracts && npm ci --ignore-scripts --no-audit --no-fund)
KOSTO_TEST_ANVIL=$(echo "$PWD"/contracts/node_modules/@foundry-rs/anvil-*/bin/anvil)
export KOSTO_TEST_ANVIL
