using Kosto.Protocol.Channels;

namespace Kosto.Payments.Signing;

/// <summary>Signs states for one purpose, and remembers the latest signatures: most messages repeat a state that has not changed.</summary>
internal sealed class StateSigner(Account account, Deployment deployment, StatePurpose purpose)
{
    /// <summary>Each state has one place, by its hash code, and takes it from whichever held it.</summary>
    private readonly SignedState?[] _latest = new SignedState?[1024];

    public SignedState Sign(ChannelState state) => PlaceOf(state) is { } known && known.State == state
        ? known
        : PlaceOf(state) = StateSignatures.Sign(account, deployment, purpose, state);

    public bool HasSigned(SignedState signed) =>
        (PlaceOf(signed.State) is { } known && known.State == signed.State && known.Signature.AsSpan().SequenceEqual(signed.Signature))
        || StateSignatures.IsSignedBy(account.Address, deployment, purpose, signed);

    private ref SignedState? PlaceOf(ChannelState state) => ref _latest[(uint)state.GetHashCode() % _latest.Length];
}
