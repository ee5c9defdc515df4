using Kosto.Protocol.Clocks;

namespace Kosto.Broker.Nodes;

/// <summary>Who can have caused an attempt's failure.</summary>
internal enum Blame
{
    /// <summary>The node alone: it was silent, withheld a secret, or broke the protocol. This is a fault.</summary>
    Node,

    /// <summary>The node, or a client with a job that was made to fail. This is a complaint.</summary>
    NodeOrClient,
}

/// <summary>A pause in which a node is passed over. Each failure after a pause doubles the next one.</summary>
/// <param name="Count">How many pauses there have been since the last delivery.</param>
/// <param name="Until">When the last one ends.</param>
internal sealed record Backoff(int Count = 0, LocalTime Until = default)
{
    public const long FirstSeconds = 2 * 60;
    public const long LongestSeconds = 24 * 60 * 60;

    /// <summary>Far more than it takes to reach the longest pause, and few enough not to overflow.</summary>
    private const int MaxDoublings = 16;

    public Backoff AfterFailure(LocalTime now)
    {
        // Attempts that fail together count once.
        if (now < Until)
        {
            return this;
        }

        var pauseSeconds = Math.Min(LongestSeconds, FirstSeconds << Math.Min(Count, MaxDoublings));
        return new Backoff(Count + 1, now + pauseSeconds);
    }
}

/// <summary>The failures of one client's jobs on a node that either of them could have caused.</summary>
internal sealed record Complaint(ChannelId Channel, Backoff Backoff);

/// <summary>
/// How a node has done. After a fault the broker passes it over for everyone. After a complaint it passes it over only
/// for that client, or one client could drive a rival node out with jobs that are made to fail. Complaints from
/// several channels add up to a fault, since each channel costs gas to open.
/// </summary>
internal sealed record NodeStanding
{
    /// <summary>This many channels that first complain, with no delivery between them, count as one fault.</summary>
    public const int AccusersForFault = 3;

    public const int MaxComplaints = 64;

    private const long RememberSeconds = 30 * 24 * 60 * 60;

    public long Delivered { get; init; }

    /// <summary>How many faults it has had.</summary>
    public long Failed { get; init; }

    /// <summary>The pause that holds for every client.</summary>
    public Backoff Backoff { get; init; } = new();

    /// <summary>How many channels have first complained since its last delivery or fault.</summary>
    public int Accusers { get; init; }

    /// <summary>At most one for each channel, with the latest at the end.</summary>
    public IReadOnlyList<Complaint> Complaints { get; init; } = [];

    public bool IsBackedOff(LocalTime now) => now < Backoff.Until;

    public bool IsBackedOffFor(ChannelId channel, LocalTime now) =>
        IsBackedOff(now) || now < ComplaintOf(channel)?.Backoff.Until;

    /// <summary>Whether it has failed, for everyone or for this client, since it last delivered.</summary>
    public bool HasFailedLately(ChannelId channel) => Backoff.Count > 0 || ComplaintOf(channel)?.Backoff.Count > 0;

    /// <summary>
    /// Makes the next pause a short one again. A pause that has begun runs on, or a node could end it by delivering a
    /// job of its own.
    /// </summary>
    public NodeStanding AfterDelivery(ChannelId channel)
    {
        Complaint ResetIfOfChannel(Complaint complaint) => complaint.Channel == channel
            ? complaint with { Backoff = complaint.Backoff with { Count = 0 } }
            : complaint;

        return this with
        {
            Delivered = Delivered + 1,
            Backoff = Backoff with { Count = 0 },
            Accusers = 0,
            Complaints = [.. Complaints.Select(ResetIfOfChannel)],
        };
    }

    public NodeStanding AfterFault(LocalTime now) =>
        this with { Failed = Failed + 1, Backoff = Backoff.AfterFailure(now), Accusers = 0 };

    public NodeStanding AfterComplaint(ChannelId channel, LocalTime now)
    {
        var earlier = ComplaintOf(channel);
        var complaint = new Complaint(channel, (earlier?.Backoff ?? new Backoff()).AfterFailure(now));
        var others = Complaints.Where(each => each.Channel != channel).TakeLast(MaxComplaints - 1);

        // While recent complaints are being pushed out of the list, a channel that seems new may not be. If it counted,
        // a client with enough channels could accuse the node for ever by using them in turn.
        var isFull = Complaints.Count >= MaxComplaints;
        var mayHaveForgotten = isFull && Complaints[0].Backoff.Until + RememberSeconds >= now;
        var isNewAccuser = earlier is null && !mayHaveForgotten;

        var standing = this with { Complaints = [.. others, complaint], Accusers = Accusers + (isNewAccuser ? 1 : 0) };
        return standing.Accusers >= AccusersForFault ? standing.AfterFault(now) : standing;
    }

    private Complaint? ComplaintOf(ChannelId channel) => Complaints.FirstOrDefault(each => each.Channel == channel);
}
