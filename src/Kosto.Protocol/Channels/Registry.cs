using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>
/// Looks a lock up in the contract's registry of secrets, as far as the confirmed block. It gives the best opening
/// that was registered by the lock's expiry, which is the most that the contract would pay for the lock.
/// </summary>
internal delegate Opening? Registry(PaymentLock paymentLock);

/// <summary>An entry in the contract's registry of secrets.</summary>
/// <param name="Root">The root that the opening leads to.</param>
/// <param name="Opening">What was revealed.</param>
/// <param name="Time">The block time, in Unix seconds.</param>
internal sealed record Revelation(Hash Root, Opening Opening, long Time);
