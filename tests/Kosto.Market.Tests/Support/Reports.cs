using System.Collections.Concurrent;

namespace Kosto.Market.Tests.Support;

/// <summary>Keeps a job's progress, and lets a test act on each report as it comes.</summary>
internal sealed class Reports(Action<JobProgress> act = null) : IProgress<JobProgress>
{
    public ConcurrentQueue<JobProgress> All { get; } = new();

    public void Report(JobProgress value)
    {
        All.Enqueue(value);
        act?.Invoke(value);
    }
}
