using Kosto.Client.Market;

namespace Kosto.Client.Batches;

/// <summary>
/// What all the runs of a batch have cost, with the jobs that failed, were cancelled or were replaced.
/// </summary>
/// <param name="Paid">The sum of their bills.</param>
/// <param name="Locked">What their locks still hold, if anything.</param>
internal sealed record BatchSpending(Amount Paid, LockedMoney? Locked);
