# Debian's Chromium, and the two packages that drive it and audit the page.
apt_install chromium
(cd tests/Kosto.Market.Tests/Dashboard/browser && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error)
KOSTO_TEST_CHROMIUM=$(command -v chromium)
export KOSTO_TEST_CHROMIUM
