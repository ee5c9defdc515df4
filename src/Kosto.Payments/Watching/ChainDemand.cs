namespace Kosto.Payments.Watching;

/// <summary>
/// Peers' reasons to poll the chain sooner. Noting one is only a hint, so a store transaction that is run again may
/// repeat it.
/// </summary>
internal sealed class ChainDemand
{
    /// <summary>Each named channel may cost a call to the endpoint, and naming one costs a stranger nothing.</summary>
    public const int MaxNamedChannels = 4;

    private readonly Lock _gate = new();
    private readonly List<ChannelId> _named = [];
    private volatile bool _wantsPoll;
    private volatile bool _hasWork;

    /// <summary>A peer relies on something that the store does not have.</summary>
    public bool WantsPoll => _wantsPoll;

    /// <summary>A promise has come since the last poll.</summary>
    public bool HasWork => _hasWork;

    public void AskForPoll() => _wantsPoll = true;

    public void NoteWork() => _hasWork = true;

    /// <summary>
    /// Notes a channel that a peer uses and the store lacks. The latest names are kept, so a payer who keeps asking
    /// gets a turn among others.
    /// </summary>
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

            _wantsPoll = true;
        }
    }

    /// <summary>Clears every reason, as a poll starts.</summary>
    /// <returns>The channels that were named.</returns>
    public IReadOnlyList<ChannelId> Take()
    {
        lock (_gate)
        {
            List<ChannelId> named = [.. _named];
            _named.Clear();
            _wantsPoll = false;
            _hasWork = false;
            return named;
        }
    }
}
