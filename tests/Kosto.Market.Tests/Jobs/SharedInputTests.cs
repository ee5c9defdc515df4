using System.Text;
using System.Text.RegularExpressions;
using Kosto.Configuration;
using Kosto.Core.Jobs;
using Kosto.Dev;
using Kosto.Market.Tests.Direct;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Jobs;

public sealed class SharedInputTests
{
    private const string Marker = "MARKER-of-a-shared-file.";
    private const int LargeBytes = 200_000;

    /// <summary>Prints the first 24 bytes of "model" in its first folder. The padding makes the program large.</summary>
    private static readonly string Reader = $$"""
        (module
          (import "wasi_snapshot_preview1" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (import "wasi_snapshot_preview1" "path_open"
            (func $open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
          (memory (export "memory") 4)
          (data (i32.const 0) "\40\00\00\00\18\00\00\00" "model")
          (data (i32.const 256) "{{new string('p', LargeBytes)}}")
          (func (export "_start")
            (drop (call $open (i32.const 3) (i32.const 0) (i32.const 8) (i32.const 5) (i32.const 0)
              (i64.const 2) (i64.const 0) (i32.const 0) (i32.const 16)))
            (drop (call $read (i32.load (i32.const 16)) (i32.const 0) (i32.const 1) (i32.const 20)))
            (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 20)))))
        """;

    [Fact]
    public async Task RunBatch_ThenAnotherClientProcess_MovesEachSharedBlobUpOnceAndDownOnce()
    {
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0 });
        await using var tap = await Wiretap.StartAsync(market.Dev.Broker.Url);
        await market.AddNodeAsync(tap.Url);
        var request = NewRequest(market);
        var jobs = Enumerable.Range(0, 4).Select(number => new BatchJob($"job-{number}", request)).ToList();
        var options = new BatchOptions(market.Folder["out"]) { Parallel = 4 };
        var client = await market.NewClientAsync(tap.Url);

        var quote = await client.QuoteAsync(request, market.Token);
        var batch = await client.RunBatchAsync(jobs, options, null, market.Token);
        var resumed = await client.RunBatchAsync(jobs, options, null, market.Token);
        var later = await market.RunAsync(NewRequest(market), await market.NewClientAsync(tap.Url));

        var local = await RunLocallyAsync(market, request);
        Assert.Equal(jobs.Select(job => job.Name), batch.Jobs.Select(job => job.Name));
        Assert.All(batch.Jobs, job => Assert.Equal((0, local.Units), (job.ExitCode, job.Units)));
        Assert.All(batch.Jobs, job => Assert.True(job.Paid > Amount.Zero && job.Paid <= quote.MaxCost));
        Assert.Equal(Amount.Sum(batch.Jobs.Select(job => job.Paid)), resumed.Paid);
        Assert.All(resumed.Jobs, job => Assert.True(job.IsFromEarlierRun));
        Assert.Equal(Marker, await File.ReadAllTextAsync(market.Folder["out/job-3/stdout"]));
        Assert.Equal((Marker, local.Units), (later.Stdout, later.Result.Units));

        // The program, the folder and the file.
        var large = tap.Bodies.Where(body => body.Length >= LargeBytes).ToList();
        Assert.Equal([2, 2, 2], large.CountBy(body => Hash.Of(body)).Select(count => count.Value));
        Assert.All(large, body => Assert.True(body.AsSpan().IndexOf(Encoding.UTF8.GetBytes(Marker)) < 0));
    }

    [Fact]
    public async Task Run_MarketOfTheFirstVersion_PacksAllIntoTheInputForTheSameUnits()
    {
        await using var market = await TestMarket.StartAsync();
        await using var tap = await Wiretap.StartAsync(market.Dev.Broker.Url, HideTermsVersion);
        var request = NewRequest(market);

        var packed = await market.RunAsync(request, await market.NewClientAsync(tap.Url));
        var shared = await market.RunAsync(request);

        var packedTerms = (await market.StoredAsync(packed.Result.JobId.Value)).Terms;
        Assert.Equal((Terms.FirstVersion, null), (packedTerms.Version, packedTerms.SharedInputs));
        Assert.Equal(2, (await market.StoredAsync(shared.Result.JobId.Value)).Terms.SharedInputs.Count);
        Assert.Equal((Marker, shared.Result.Units), (packed.Stdout, packed.Result.Units));
    }

    [Fact]
    public async Task Run_DirectlyOnANode_LeavesTheSharedBlobsThereAndSeesAChangedFile()
    {
        await using var direct = await DirectMarket.StartAsync();
        var market = direct.Market;
        var request = NewRequest(market);

        var first = await market.RunAsync(request, direct.Client);
        await File.WriteAllTextAsync(market.Folder["in/model"], new string('x', LargeBytes));
        var changed = await market.RunAsync(request, direct.Client);

        Assert.Equal((Marker, new string('x', Marker.Length)), (first.Stdout, changed.Stdout));
        var before = (await market.StoredAsync(first.Result.JobId.Value)).Terms;
        var after = (await market.StoredAsync(changed.Result.JobId.Value)).Terms;
        Assert.NotEqual(before.SharedInputs[0], after.SharedInputs[0]);
        Assert.Equal(before.SharedInputs[1], after.SharedInputs[1]);
        var files = Directory.GetFiles(market.Dev.Home.Root, $"*{before.SharedInputs[0].Hash}*", SearchOption.AllDirectories);
        Assert.Equal("direct", Path.GetFileName(Path.GetDirectoryName(Assert.Single(files))));
    }

    private static byte[] HideTermsVersion(string path, byte[] answer) => path.EndsWith("/info", StringComparison.Ordinal)
        ? Encoding.UTF8.GetBytes(Regex.Replace(Encoding.UTF8.GetString(answer), "(terms_version\": ?)2", "${1}1"))
        : answer;

    /// <summary>Loads the program anew, as another process would.</summary>
    private static JobRequest NewRequest(TestMarket market)
    {
        Directory.CreateDirectory(market.Folder["in/inner"]);
        File.WriteAllText(market.Folder["in/model"], Marker + new string('m', LargeBytes));
        File.WriteAllText(market.Folder["table"], new string('t', LargeBytes));
        File.WriteAllText(market.Folder["small"], "s");
        return new JobRequest(Programs.Wat(Reader))
        {
            Folders = [new JobFolder(market.Folder["in"], "/data")],
            Files = [new JobFile(market.Folder["small"], "/small"), new JobFile(market.Folder["table"], "/data/table")],
        };
    }

    private static Task<JobResult> RunLocallyAsync(TestMarket market, JobRequest request) =>
        new LocalRunner(new KostoHome(market.Folder["local"]), TimeProvider.System, Entropy.System)
            .RunAsync(request, new JobOutput(), null, market.Token);
}
