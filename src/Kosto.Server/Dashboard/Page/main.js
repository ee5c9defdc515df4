import { h, patch } from './dom.js';
import { isCoin, shortAddress } from './format.js';
import { simulation } from './health.js';
import { details, namesOf, summary } from './roles.js';

const VERSION = 1;
const INTERVAL_MS = 1000;

/** Longer than the server waits for a store, so that its own account of that arrives. */
const PATIENCE_MS = 12_000;

const state = { snapshot: null, heardAt: null, lost: false, paused: false, range: null };
const byId = name => document.getElementById(name);

function render() {
  const { snapshot, heardAt, lost, paused } = state;
  document.body.dataset.state = lost ? 'lost' : paused ? 'paused' : snapshot ? 'live' : 'connecting';
  patch(byId('liveness'), lost ? 'Disconnected' : paused ? 'Paused' : snapshot ? 'Live' : 'Connecting');
  patch(byId('lost'), lost && h('p', h('strong', 'The server does not answer. '), heardAt && `These figures are from ${heardAt.toLocaleString()}. `, 'Still trying.'));
  if (!snapshot) return;

  const { roles } = snapshot;
  const role = roles.find(each => `#${each.account}` === location.hash) ?? roles[0];
  const view = { now: snapshot.time, names: namesOf(roles), range: state.range };
  const warning = simulation(roles);
  document.title = [lost && 'Disconnected', warning && 'SIMULATED', `Kosto ${view.names.get(role.account).toLowerCase()}`].filter(Boolean).join(' · ');
  patch(byId('simulated'), warning && h('p', h('strong', 'Simulated TEE'), ' ', h('span', warning)));
  patch(byId('market'), `Chain ${role.deployment.chain_id}`, !isCoin(role.token) && ` · token ${shortAddress(role.token)}`);
  patch(byId('roles'), roles.map(each => summary(each, view, each === role)));
  patch(byId('role'), details(role, view));
}

async function refresh() {
  try {
    const response = await fetch('dashboard/snapshot.json', { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(response.statusText);
    const snapshot = await response.json();
    if (snapshot.version !== VERSION) location.reload();
    else if (!state.paused) Object.assign(state, { snapshot, heardAt: new Date(), lost: false });
  } catch {
    state.lost = true;
  }

  render();
}

async function poll() {
  try {
    if (!state.paused && !(document.hidden && state.snapshot)) await refresh();
  } finally {
    setTimeout(poll, INTERVAL_MS);
  }
}

addEventListener('hashchange', render);
addEventListener('click', ({ target }) => {
  if (target.closest('#pause')) state.paused = !state.paused;
  else if (target.dataset.range) state.range = Number(target.dataset.range);
  else return;
  render();
});
poll();
