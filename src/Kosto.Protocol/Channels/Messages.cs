using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>
/// Payer to payee: the payer's whole latest state. Because it is whole, a promise can be lost, repeated or overtaken
/// by a later one with no harm.
/// </summary>
/// <param name="Signed">The state, signed as a promise.</param>
/// <param name="Locks">The locks under the state's root.</param>
/// <param name="Acknowledged">The payee's latest acknowledgement, which shows a payee that it has lost data.</param>
internal sealed record Promise(SignedState Signed, IReadOnlyList<PaymentLock> Locks, SignedState? Acknowledged);

/// <summary>Payee to payer: the state that the payee holds, and the locks that it has resolved.</summary>
/// <param name="Channel">The channel.</param>
/// <param name="Held">Null until the payee has accepted a promise.</param>
/// <param name="Resolutions">Locks that the payer should fold.</param>
/// <param name="Closing">The payee will accept no more promises.</param>
internal sealed record Reply(ChannelId Channel, HeldState? Held, IReadOnlyList<Resolution> Resolutions, bool Closing)
{
    /// <summary>
    /// How far the payee trusts the channel. It is null where gas is free, from a node to its broker, and in release
    /// 0.1.0.
    /// </summary>
    public CreditTerms? Credit { get; init; }
}

/// <summary>
/// A state with both signatures. The payer's own signature proves to the payer that the payee did not invent the
/// state. If the payer has no record of such a state, it has lost data.
/// </summary>
internal sealed record HeldState(ChannelState State, byte[] Promise, byte[] Acknowledgement);

/// <summary>Says that a lock is resolved: the payer should fold it at this opening's value, or at zero.</summary>
/// <param name="Lock">The lock's id.</param>
/// <param name="Opening">The best that the payee has.</param>
/// <param name="Asked">What the payee will settle for, if that is less than the opening's value.</param>
internal sealed record Resolution(Hash Lock, Opening? Opening, Amount? Asked = null);
