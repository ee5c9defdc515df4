using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;

namespace Kosto.Payments.Watching;

/// <summary>Peers' reasons to look at the chain sooner. Noting one is only a hint, so a transaction that is run again may repeat it.</summary>
internal sealed class ChainDemand
{
    /// <summary>Each may cost a call, and naming one costs a stranger nothing.</summary>
    public const int MaxNamedChannels = 4;

    private readonly Lock _gate = new();
    private readonly List<ChannelId> _named = [];
    private volatile bool _wantsLook;
    private volatile bool _hasWork;

    /// <summary>A peer relies on something that the store does not have.</summary>
    public bool WantsLook => _wantsLook;

    /// <summary>A promise has come since the last look.</summary>
    public bool HasWork => _hasWork;

    public void AskForPoll() => _wantsLook = true;

    public void NoteWork() => _hasWork = true;

    /// <summary>The latest names are kept, so a payer who keeps asking gets a turn among others.</summary>
    public void NameChannel(ChannelId channel)
    {
        lock (_gate)
        {
            _named.Remove(channel);
            _named.Add(channel);
            if (_named.Count > MaxNamedChannels)
            {
                _named.RemoveAt(0);
            }

            _wantsLook = true;
        }
    }

    /// <summary>Clears every reason, as a look starts.</summary>
    /// <returns>The channels that were named.</returns>
    public IReadOnlyList<ChannelId> Take()
    {
        lock (_gate)
        {
            List<ChannelId> named = [.. _named];
            _named.Clear();
            (_wantsLook, _hasWork) = (false, false);
            return named;
        }
    }
}
