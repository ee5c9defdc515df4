import { h } from './dom.js';
import { plural, ratio } from './format.js';
import { account, amount, byName, card, empty, id, more, percent, pill } from './parts.js';

const SHARES = [['settled', 'Settled'], ['locked', 'Locked'], ['free', 'Free']];

/** A share that is not nothing takes at least this much of the bar: a job is tiny beside a deposit. */
const SLIVER = 0.012;

export function channels(role, view) {
  const shown = role.books.channels;
  const sorted = shown.items.toSorted((one, other) => other.incoming - one.incoming || byName(one.peer, other.peer, view));
  return card('channels', 'Channels', shown.count > 0 && plural(shown.count, 'channel'),
    sorted.length > 0 ? h('ul.rows', sorted.map(channel => row(channel, view))) : empty('No channel is open.'),
    more(shown, 'that “kosto channel list” shows'));
}

function row(channel, view) {
  const standing = channel.status === 'stale' ? pill('bad', 'Stale record') : (channel.phase !== 'open' || channel.status !== 'active') && pill('warn', 'Closing');
  return h('li.channel', { 'data-channel': channel.id },
    h('div',
      h('p.name', h('span', channel.incoming ? 'From ' : 'To ', account(channel.peer, view)), standing),
      h('p.note', id(channel.id), ` · ${plural(channel.locks, 'lock')}`)),
    h('div', bar(channel), h('dl.shares', SHARES.map(([key, name]) => h(`div.${key}`, h('dt', name), h('dd', amount(channel[key], channel.token)))))));
}

function bar(channel) {
  const widths = SHARES.map(([key]) => (BigInt(channel[key]) === 0n ? 0 : Math.max(SLIVER, ratio(BigInt(channel[key]), BigInt(channel.deposit)))));
  const before = index => widths.slice(0, index).reduce((sum, width) => sum + width, 0);
  const total = before(widths.length) || 1;
  return h('svg.split', { 'aria-hidden': true },
    SHARES.map(([key], index) => h(`rect.${key}`, { x: percent(before(index) / total), width: percent(widths[index] / total), height: '100%' })));
}
