namespace Kosto.Broker.Nodes;

/// <summary>Failures since the last delivery. Each one that comes after a pause doubles the next pause.</summary>
/// <param name="Count">How many pauses in a row.</param>
/// <param name="Until">When the last one ends, in Unix seconds.</param>
internal sealed record Backoff(int Count = 0, long Until = 0)
{
    public const long FirstSeconds = 2 * 60;
    public const long LongestSeconds = 24 * 60 * 60;

    /// <summary>Attempts that fail together count once.</summary>
    public Backoff AfterFailure(long now) => now < Until ? this : new(Count + 1, now + Math.Min(LongestSeconds, FirstSeconds << Math.Min(Count, 16)));
}

/// <summary>The failures of one client's jobs on a node that either of them could have caused.</summary>
internal sealed record Complaint(ChannelId Channel, Backoff Backoff);

/// <summary>
/// A node's record. A failure that only the node can cause sets it back for everyone. One that a client could have
/// arranged sets it back for that client, and counts for the others once for each channel, since a channel costs gas.
/// </summary>
internal sealed record NodeStanding
{
    /// <summary>So many channels that complain for the first time, with no delivery between them, count as the node's fault.</summary>
    public const int AccusersForFault = 3;

    private const int MaxComplaints = 64;
    private const long RememberSeconds = 30 * 24 * 60 * 60;

    public long Delivered { get; init; }

    public long Failed { get; init; }

    public Backoff Backoff { get; init; } = new();

    public int Accusers { get; init; }

    /// <summary>The latest, last.</summary>
    public IReadOnlyList<Complaint> Complaints { get; init; } = [];

    public bool IsBackedOff(long now) => now < Backoff.Until;

    public bool IsBackedOffFor(ChannelId channel, long now) => IsBackedOff(now) || now < ComplaintOf(channel)?.Backoff.Until;

    /// <summary>Whether it has failed, for everyone or for this client, since it last delivered.</summary>
    public bool HasFailedLately(ChannelId channel) => Backoff.Count > 0 || ComplaintOf(channel)?.Backoff.Count > 0;

    /// <summary>A pause that has begun runs on, or a node could end it with a job of its own.</summary>
    public NodeStanding AfterDelivery(ChannelId channel) => this with
    {
        Delivered = Delivered + 1,
        Backoff = Backoff with { Count = 0 },
        Accusers = 0,
        Complaints = [.. Complaints.Select(each => each.Channel == channel ? each with { Backoff = each.Backoff with { Count = 0 } } : each)],
    };

    public NodeStanding AfterFault(long now) => this with { Failed = Failed + 1, Backoff = Backoff.AfterFailure(now), Accusers = 0 };

    public NodeStanding AfterComplaint(ChannelId channel, long now)
    {
        var known = ComplaintOf(channel);
        var complaint = new Complaint(channel, (known?.Backoff ?? new()).AfterFailure(now));
        var others = Complaints.Where(each => each.Channel != channel).TakeLast(MaxComplaints - 1);

        // While recent complaints are being pushed out of the list, one that seems new may not be.
        var isFirst = known is null && (Complaints.Count < MaxComplaints || Complaints[0].Backoff.Until + RememberSeconds < now);
        var standing = this with { Complaints = [.. others, complaint], Accusers = Accusers + (isFirst ? 1 : 0) };
        return standing.Accusers >= AccusersForFault ? standing.AfterFault(now) : standing;
    }

    private Complaint? ComplaintOf(ChannelId channel) => Complaints.FirstOrDefault(each => each.Channel == channel);
}

/// <summary>Who can have caused an attempt's failure.</summary>
internal enum Blame
{
    /// <summary>The node alone: it was silent, withheld a secret, or broke the protocol.</summary>
    Node,

    /// <summary>The node, or a client with a job that was made to fail.</summary>
    NodeOrClient,
}
