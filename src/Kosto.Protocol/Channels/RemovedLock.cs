using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>
/// A lock that has left a channel's latest state, so it is <see cref="LockState.Folded"/> or
/// <see cref="LockState.Dead"/>. The list that holds it says which.
/// </summary>
/// <param name="Lock">The lock.</param>
/// <param name="Job">The job that this party tied it to, if any.</param>
/// <param name="Opening">The best opening that counts.</param>
/// <param name="Paid">What it added to the settled amount.</param>
internal sealed record RemovedLock(PaymentLock Lock, JobId? Job, Opening? Opening, Amount Paid);
