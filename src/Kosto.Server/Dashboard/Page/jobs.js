import { h } from './dom.js';
import { ago, compact, count, plural } from './format.js';
import { account, amount, card, empty, id, percent, pill } from './parts.js';

/** The first step of a metered ladder. Each later one is 1% higher, so on a log scale the steps are evenly spaced. */
const FIRST_STEP = 1e6;

/** The share of the bar that the first step takes, so that it can be told from none. */
const FOOT = 0.02;

const STATUSES = {
  uploading: ['plain', 'Uploading'],
  running: ['busy', 'Running'],
  ready: ['plain', 'Result ready'],
  delivering: ['busy', 'Delivering'],
  delivered: ['good', 'Paid'],
  failed: ['bad', 'Failed'],
};
const OUTCOMES = { trapped: 'trapped', out_of_budget: 'out of budget', stopped: 'stopped at a checkpoint' };

export function jobs(role, view) {
  const { open, ended, busy_slots: busy } = role.books.work;
  const unseen = busy - open.filter(job => job.status === 'running').length;
  const list = items => h('ul.rows', items.map(job => row(job, role, view)));
  return card('jobs', 'Jobs', 'Metered ladders are on a log scale',
    open.length > 0 ? list(open) : empty('No job is running.'),
    role.role === 'broker' && unseen > 0 && h('p.more', `and ${count(unseen)} more running`),
    ended.length > 0 && [h('h3', 'Lately ended'), list(ended)]);
}

function height(job, units) {
  if (job.pricing === 'reward' || job.budget <= FIRST_STEP || units === 0) return units / job.budget;
  return FOOT + ((1 - FOOT) * Math.log(units / FIRST_STEP)) / Math.log(job.budget / FIRST_STEP);
}

function row(job, role, view) {
  const [tone, label] = STATUSES[job.status] ?? ['plain', job.status];
  const repeated = job.attempts.some(attempt => attempt.failure && job.failure?.includes(attempt.failure));
  return h('li.job', { 'data-job': job.id, 'data-status': job.status },
    h('div.who', id(job.id), pill(tone, label)),
    h('div.attempts', job.attempts.map(attempt => ladder(job, attempt, role, view)), job.failure && !repeated && h('p.failure', job.failure)),
    h('div.worth', amount(job.earned, role.token), h('span.note', ago(job.time, view.now))));
}

function ladder(job, attempt, role, view) {
  const tone = attempt.failure || job.status === 'failed' ? 'broken' : job.status === 'running' ? 'climbing' : 'done';
  const reached = `${compact(attempt.units)} of ${compact(job.budget)} units`;
  const notes = [
    role.role === 'broker' && account(attempt.node, view),
    job.max_attempts > 1 && `attempt ${attempt.number + 1} of ${job.max_attempts}`,
    job.pricing === 'reward' && 'fixed reward, equal steps',
    attempt.resumed_at && `resumed at ${compact(attempt.resumed_at)}`,
    attempt === job.attempts.at(-1) && job.checkpoint_units && `checkpoint at ${compact(job.checkpoint_units)}`,
    OUTCOMES[attempt.outcome],
  ].filter(Boolean);
  return h('div.attempt', { 'data-units': attempt.units },
    h(`svg.ladder.${tone}`, { role: 'img', 'aria-label': reached },
      h('rect.track', { width: '100%', height: '100%' }),
      h('rect.fill', { width: percent(height(job, attempt.units)), height: '100%' }),
      rungs(job).map(x => h('line', { x1: x, x2: x, y1: 0, y2: '100%' }))),
    h('p.note.spread', h('span', notes.map((note, index) => [index > 0 && ' · ', note])), h('span', { title: plural(attempt.units, 'unit') }, reached)),
    attempt.failure && h('p.failure', attempt.failure));
}

function rungs(job) {
  const units = Array.from({ length: 9 }, (_, index) => (job.pricing === 'reward' ? (job.budget * (index + 1)) / 10 : FIRST_STEP * 10 ** (index + 1)));
  return units.filter(each => each < job.budget).map(each => percent(height(job, each)));
}
