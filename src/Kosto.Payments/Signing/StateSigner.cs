using Kosto.Protocol.Channels;

namespace Kosto.Payments.Signing;

/// <summary>
/// Signs states for one purpose. It caches the latest signatures, because most messages repeat a state that has not
/// changed.
/// </summary>
internal sealed class StateSigner(Account account, Deployment deployment, StatePurpose purpose)
{
    /// <summary>Each state has one slot, by its hash code, and takes it from whichever state held it.</summary>
    private readonly SignedState?[] _cache = new SignedState?[1024];

    public SignedState Sign(ChannelState state)
    {
        if (FindCached(state) is { } cached)
        {
            return cached;
        }

        var signed = StateSignatures.Sign(account, deployment, purpose, state);
        _cache[SlotOf(state)] = signed;
        return signed;
    }

    public bool HasSigned(SignedState signed)
    {
        var isCached = FindCached(signed.State) is { } cached && cached.Signature.SequenceEqual(signed.Signature);
        return isCached || StateSignatures.IsSignedBy(account.Address, deployment, purpose, signed);
    }

    private SignedState? FindCached(ChannelState state) =>
        _cache[SlotOf(state)] is { } cached && cached.State == state ? cached : null;

    private long SlotOf(ChannelState state) => (uint)state.GetHashCode() % _cache.Length;
}
