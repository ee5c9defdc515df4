using Kosto.Broker;
using Kosto.Broker.Dispatch;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;
using Kosto.Protocol.Jobs;
using Kosto.Server.Dashboard;
using Kosto.Storage;
using Kosto.Storage.Memory;

namespace Kosto.Market.Tests.Dashboard;

public sealed class BrokerWorkTests
{
    [Fact]
    public async Task Read_AHundredThousandJobs_ReadsFewRowsAndKeepsWhatEndedLast()
    {
        await using var market = await TestMarket.StartAsync();
        var (result, _, _) = await market.RunAsync(Programs.Count("a"));
        var real = await market.BrokerJobAsync(result.JobId.Value);
        var needs = Needs.Of(real.Terms, Address.NativeCoin);
        Job Copy(int number, JobStatus status) => real with { Id = new JobId(Hash.Of(BitConverter.GetBytes(number))), Status = status, Arrival = number };

        await using var store = new MemoryStore(roundTrip: false);
        using var touched = new TouchedJobs(store);
        Task SaveAsync(IEnumerable<Job> jobs) => store.WriteAsync(writer =>
        {
            foreach (var job in jobs)
            {
                writer.Put(Job.Table, job);
                writer.Notify(Topics.Of(job.Id));
                if (job.Status == JobStatus.Queued)
                {
                    JobQueueTable.Add(writer, job, needs, now: default);
                }
            }
        });
        Task<(ShownWork Work, int Rows)> ReadAsync(ShownWork before) => store.ReadAsync(reader =>
            new CountingReader(reader) is var counting ? (BrokerWork.Read(counting, market.Dev.Broker.Service, touched.Keys(), before), counting.Rows) : default);

        await SaveAsync(Enumerable.Range(1, 90_000).Select(number => Copy(number, JobStatus.Failed)));
        var (first, _) = await ReadAsync(null);
        await SaveAsync(Enumerable.Range(90_001, 10_000).Select(number => Copy(number, JobStatus.Queued)));
        var (work, rows) = await ReadAsync(first);

        Assert.InRange(rows, 1, 100);
        Assert.Equal(Enumerable.Range(0, ShownJob.MaxEnded).Select(back => Copy(90_000 - back, JobStatus.Failed).Id), work.Ended.Select(job => job.Id));
        Assert.Equal((10_000, ShownWait.Max), (work.Queue.Count, work.Queue.Items.Count));
        Assert.All(work.Queue.Items, wait => Assert.Equal("no node is connected", wait.Reason));
    }
}
