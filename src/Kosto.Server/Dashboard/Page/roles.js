import { channels } from './channels.js';
import { h } from './dom.js';
import { earnings, net } from './earnings.js';
import { count, sentence, shortAddress } from './format.js';
import { attestation, watcher } from './health.js';
import { jobs } from './jobs.js';
import { offers, queue } from './market.js';
import { amount, pill } from './parts.js';

/** Nodes are numbered as their folders are under `kosto dev`. */
export function namesOf(roles) {
  const nodes = roles.filter(role => role.role === 'node');
  return new Map(roles.map(role => [role.account, role.role === 'broker' ? 'Broker' : roles.length > 1 ? `Node ${nodes.indexOf(role) + 1}` : 'Node']));
}

/** A role at a glance, and the link to the rest. */
export function summary(role, view, chosen) {
  const work = role.books?.work;
  const load = work && [`${count(work.busy_slots)} of ${count(work.slots)} busy`, work.queue.count > 0 && ` · ${count(work.queue.count)} waiting`];
  return h('a.role', { href: `#${role.account}`, 'aria-current': chosen ? 'page' : null },
    h('span.spread',
      h('span.name', h('strong', view.names.get(role.account)), h('code.note', { title: role.account }, shortAddress(role.account))),
      role.problem ? pill('bad', 'No new work') : pill('good', 'Ready')),
    role.books && h('span.note.spread', h('span', load), amount(net(role.books.earnings.total), role.token)));
}

export function details(role, view) {
  const cards = (...parts) => h('div.column', parts.filter(Boolean).map(part => part(role, view)));
  return [
    h('div.problem', { role: 'status' }, role.problem && h('p', h('strong', 'Taking no new work. '), sentence(role.problem))),
    role.books
      ? [cards(jobs, channels), cards(earnings, (role.role === 'broker' || role.books.work.queue.count > 0) && queue, offers, attestation, watcher)]
      : cards(attestation),
  ];
}
