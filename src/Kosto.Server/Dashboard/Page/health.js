import { h } from './dom.js';
import { ago, count, duration, sentence, shortAddress, tee } from './format.js';
import { amount, card, facts, pill } from './parts.js';

const COIN = '0x0';

/** The chain is read every few seconds. The service bears a far longer silence before it stops taking work. */
const BEHIND_SECONDS = 60;

export function watcher(role, view) {
  const { problem, block, read_at: readAt, pending_transactions: pending, spare_gas: spare } = role.books.watcher;
  const verdict = problem ? pill('bad', 'Needs attention') : view.now - readAt > BEHIND_SECONDS ? pill('warn', 'Behind') : pill('good', 'Healthy');
  return card('watcher', 'Watcher', verdict,
    problem && h('p.failure', sentence(problem)),
    facts([
      ['Confirmed block', block == null ? 'None yet' : count(block)],
      readAt != null && ['Chain last read', ago(readAt, view.now)],
      ['Pending transactions', count(pending)],
      !problem && ['Spare for gas', amount(spare, COIN)],
      ['Contract', h('code', { title: role.deployment.contract }, shortAddress(role.deployment.contract))],
    ]));
}

export function attestation(role, view) {
  const { tee: kind, measurement, tcb_status: status, advisories, valid_until: until, rejection } = role.enclave;
  const behind = status != null && status !== 'UpToDate';
  const verdict = kind === 'simulated' ? pill('warn', 'Simulated') : rejection ? pill('bad', 'Rejected') : behind ? pill('warn', 'Not up to date') : pill('good', 'Verified');
  return card('attestation', 'Attestation', verdict,
    rejection && h('p.failure', sentence(`clients will refuse this evidence: ${rejection}`)),
    facts([
      ['Enclave', role.role === 'broker' ? 'Attestation manager' : 'Key handler'],
      ['Platform', kind === 'simulated' ? 'None: an ordinary process' : tee(kind)],
      status && ['TCB status', status],
      advisories.length > 0 && ['Advisories', advisories.join(', ')],
      until != null && ['Collateral', until > view.now ? `Valid for ${duration(until - view.now)}` : 'Expired'],
      measurement && ['Measurement', h('code.whole', measurement)],
    ]));
}

/** What the banner says, or null when nothing on this page is simulated. */
export function simulation(roles) {
  if (roles.some(role => role.enclave.tee === 'simulated')) {
    return 'Nothing here is protected. Whoever runs this machine can read and change every program, input and result.';
  }

  const nodes = roles.reduce((sum, role) => sum + (role.books?.work.simulated_offers ?? 0), 0);
  return nodes > 0 ? `${count(nodes)} of this broker’s nodes ${nodes === 1 ? 'protects' : 'protect'} nothing: the operator can read and change every job there.` : null;
}
