// Money is a BigInt from the snapshot to the screen. Only lengths in drawings are floating point.

const TEES = { simulated: 'Simulated', sgx: 'Intel SGX', tdx: 'Intel TDX', snp: 'AMD SEV-SNP' };

export const isCoin = token => /^0x0+$/.test(token);
export const count = number => number.toLocaleString('en-US');
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
export const tee = kind => TEES[kind] ?? kind;
export const shortId = id => id.replace(/^0x/, '').slice(0, 8);
export const shortAddress = address => `${address.slice(0, 6)}…${address.slice(-4)}`;
export const sentence = text => text[0].toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? '' : '.');
export const compact = number => number.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
export const bytes = number => (number >= 2 ** 30 ? `${compact(number / 2 ** 30)} GiB` : `${count(Math.round(number / 2 ** 20))} MiB`);
export const ratio = (part, whole) => (whole > 0n ? Number((part * 1_000_000n) / whole) / 1_000_000 : 0);

/** The exact amount and its unit, chosen as the command line chooses it. */
export function money(amount, token) {
  const value = BigInt(amount);
  const [sign, size] = value < 0n ? ['−', -value] : ['', value];
  const [decimals, unit] = !isCoin(token) ? [0, 'base'] : size >= 10n ** 14n ? [18, 'eth'] : size >= 10n ** 6n ? [9, 'gwei'] : [0, 'wei'];
  const scale = 10n ** BigInt(decimals);
  const fraction = (size % scale).toString().padStart(decimals, '0').replace(/0+$/, '');
  return { whole: sign + count(size / scale), fraction, unit };
}

export function moneyText(amount, token) {
  const { whole, fraction, unit } = money(amount, token);
  return `${whole}${fraction && `.${fraction}`} ${unit}`;
}

export function duration(seconds) {
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([least]) => seconds >= 2 * least || seconds === least) ?? [1, 's'];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

export const ago = (time, now) => (now - time < 2 ? 'just now' : `${duration(now - time)} ago`);
