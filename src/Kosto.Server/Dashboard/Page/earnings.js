import { h } from './dom.js';
import { count, duration, moneyText, ratio } from './format.js';
import { amount, card, facts } from './parts.js';

const RANGES = ['5 min', '1 hour', '1 day', '30 days'];
const HEIGHT = 100;

const least = amounts => amounts.reduce((one, other) => (other < one ? other : one));
const most = amounts => amounts.reduce((one, other) => (other > one ? other : one));

export const net = flow => BigInt(flow.in) - BigInt(flow.out);

export function earnings(role, view) {
  const { total, complete, periods, series } = role.books.earnings;
  const range = view.range ?? fittingRange(series);
  const buttons = RANGES.map((name, index) => h('button', { type: 'button', 'data-range': index, 'aria-pressed': index === range }, name));
  const flows = role.role === 'broker'
    ? [['From clients', amount(total.in, role.token)], ['Less, to nodes', amount(total.out, role.token)]]
    : [['Payments settled', count(total.payments)]];
  return card('earnings', role.role === 'broker' ? 'Fees earned' : 'Earned', h('div.ranges', { role: 'group', 'aria-label': 'Period of the chart' }, buttons),
    h('p.total', amount(net(total), role.token)),
    !complete && h('p.note', 'Still adding up earlier payments.'),
    chart(series[range], periods, net(total), role.token, view.now),
    facts(flows),
    net(total) < 0n && h('p.note', 'Nodes are paid first. A client’s share is locked, and settles when the client next calls.'));
}

/** The shortest range that holds every payment of the longest. */
function fittingRange(series) {
  const payments = series.map(each => each.flows.reduce((sum, flow) => sum + flow.payments, 0));
  return payments.indexOf(payments.at(-1));
}

/** A broker pays a node before the client's lock is folded, and such a dip dwarfs the fee. Only a fall that has not been made good is drawn. */
const withoutDips = levels => levels.map((_, index) => least([most(levels.slice(0, index + 1)), most(levels.slice(index))]));

/** The running total, which is drawn as steps because that is how it moves. */
function chart({ period_seconds: seconds, flows }, periods, total, token, now) {
  const first = Math.floor(now / seconds) - periods + 1;
  const changes = Array(periods).fill(0n);
  for (const flow of flows) changes[Math.min(periods - 1, Math.max(0, flow.time / seconds - first))] += net(flow);

  const totals = [changes.reduce((level, change) => level - change, total)];
  for (const change of changes) totals.push(totals.at(-1) + change);
  const levels = withoutDips(totals);
  const [low, high] = [least(levels), most(levels)];
  const y = level => (HEIGHT * (1 - ratio(level - low, high - low))).toFixed(2);
  const line = `M0 ${y(levels[0])}${levels.slice(1).map((level, index) => `V${y(level)}H${index + 1}`).join('')}`;
  const span = duration(seconds * periods);
  const summary = `From ${moneyText(levels[0], token)} to ${moneyText(total, token)} in the last ${span}`;
  return h('figure',
    h('p.note.high', high > low ? amount(high, token) : 'No change in this period'),
    high > low && h('p.note.low', amount(low, token)),
    h('svg.chart', { viewBox: `0 0 ${periods} ${HEIGHT}`, preserveAspectRatio: 'none', role: 'img', 'aria-label': summary },
      [0, HEIGHT / 2, HEIGHT].map(at => h('line', { x1: 0, x2: periods, y1: at, y2: at })),
      h('path.area', { d: `${line}V${y(least([high, most([low, 0n])]))}H0Z` }),
      h('path.line', { d: line })),
    h('p.note.spread', h('span', `${span} ago`), h('span', 'now')));
}
