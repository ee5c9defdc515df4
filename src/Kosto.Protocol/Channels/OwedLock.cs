using System.Text.Json.Serialization;
using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>A lock that is <see cref="LockState.Open"/>, as its payer holds it.</summary>
/// <param name="Lock">The lock.</param>
/// <param name="Job">The job that it pays for. A bond has none.</param>
/// <param name="Opening">The best opening that the payee has shown in time.</param>
internal sealed record OwedLock(PaymentLock Lock, JobId? Job, Opening? Opening = null);

/// <summary>A lock that is <see cref="LockState.Folded"/>, as its payer holds it.</summary>
/// <param name="Removed">The lock, and what was paid for it.</param>
/// <param name="Nonce">The first state without it. The lock is dead once the payee acknowledges that state.</param>
internal sealed record FoldedLock([property: JsonPropertyName("ended")] RemovedLock Removed, long Nonce);
