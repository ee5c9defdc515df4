using System.Collections.Concurrent;
using Kosto.Core.Text;

namespace Kosto.Client.Batches;

/// <summary>
/// Finds out why a batch's jobs wait. It asks about three of them, since following every job would multiply the
/// broker's work.
/// </summary>
internal sealed class BatchWaits(KostoClient client)
{
    private readonly ConcurrentDictionary<JobId, long> _submitted = new();
    private long _sequence;
    private int _heldBack;
    private int _turn;

    public async Task<JobResult> CollectAsync(JobId job, JobOutput output, CancellationToken cancellation)
    {
        _submitted[job] = Interlocked.Increment(ref _sequence);
        try
        {
            return await client.CollectAsync(job, output, null, cancellation);
        }
        finally
        {
            _submitted.TryRemove(job, out _);
        }
    }

    /// <summary>Counts a job that cannot be submitted until another ends.</summary>
    public async Task HoldBackAsync(Task anotherEnds, CancellationToken cancellation)
    {
        Interlocked.Increment(ref _heldBack);
        try
        {
            await anotherEnds.WaitAsync(cancellation);
        }
        finally
        {
            Interlocked.Decrement(ref _heldBack);
        }
    }

    /// <returns>Null if no job is known to wait.</returns>
    public async Task<string?> FindReasonAsync(CancellationToken cancellation)
    {
        var jobs = _submitted.ToArray().OrderBy(each => each.Value).Select(each => each.Key).ToList();

        // Jobs need not start in the order that they were submitted, so those between the ends take turns.
        var inTurn = jobs.Skip(_turn % Math.Max(1, jobs.Count)).Take(1);
        foreach (var job in jobs.Take(1).Union(jobs.TakeLast(1)).Union(inTurn))
        {
            if (await AskAsync(job, cancellation) is { } reason)
            {
                return reason;
            }
        }

        _turn++;
        var heldBack = Volatile.Read(ref _heldBack);
        return heldBack == 0
            ? null
            : $"the spending cap or the channel has no room for {heldBack} more job(s) until others end";
    }

    private async Task<string?> AskAsync(JobId job, CancellationToken cancellation)
    {
        try
        {
            var (link, _) = await client.FindAsync(job, cancellation);
            var view = await link.Api.GetJobAsync(job, -1, cancellation);
            return view.Reason is null ? null : Printable.Line(view.Reason);
        }
        catch (KostoException)
        {
            // The job's own collector meets the same error, and reports it.
            return null;
        }
    }
}
