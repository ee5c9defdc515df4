import { h } from './dom.js';
import { bytes, count, duration, plural, sentence, tee } from './format.js';
import { account, amount, byName, card, empty, id, more, pill } from './parts.js';

export function offers(role, view) {
  const shown = role.books.work.offers;
  const sorted = shown.items.toSorted((one, other) => Number(BigInt(one.offer.price) - BigInt(other.offer.price)) || byName(one.node, other.node, view));
  const row = ({ node, tee: kind, offer, busy_slots: busy, note }) => h('li',
    h('p.spread', h('span.name', account(node, view), pill(kind === 'simulated' ? 'warn' : 'plain', tee(kind))), h('span', `${busy} of ${plural(offer.slots, 'slot')} busy`)),
    h('p.note.spread', h('span', amount(offer.price, offer.token), ' for 1B units'), h('span', `${bytes(offer.memory_bytes)} memory`)),
    note && h('p.failure', sentence(note)));
  return card('offers', role.role === 'broker' ? 'Offers' : 'Offer', role.role === 'broker' && 'Cheapest first',
    shown.count > 0 ? h('ul.rows', sorted.map(row)) : empty('No node is connected.'), more(shown, 'connected'));
}

/** Jobs that wait for the same reason are listed under it. */
export function queue(role, view) {
  const shown = role.books.work.queue;
  const wait = each => h('p.spread', id(each.job), h('span.note', each.attempt > 0 && `retry ${each.attempt} · `, `for ${duration(view.now - each.since)}`));
  const reasons = [...new Set(shown.items.map(each => each.reason))];
  return card('queue', 'Queue', shown.count > 0 && `${count(shown.count)} waiting`,
    shown.count > 0
      ? h('ul.rows', reasons.map(reason => h('li', h('p.reason', sentence(reason)), shown.items.filter(each => each.reason === reason).map(wait))))
      : empty('No job is waiting.'),
    more(shown, 'behind them'));
}
