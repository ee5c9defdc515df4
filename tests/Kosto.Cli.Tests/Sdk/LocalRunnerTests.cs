using System.Text;
using Kosto.Attestation.Messages;
using Kosto.Configuration;
using Kosto.Core.Enclaves;

namespace Kosto.Cli.Tests.Sdk;

public sealed class LocalRunnerTests : IDisposable
{
    private readonly CliRig _rig = new();

    private LocalRunner Runner => new(new KostoHome(_rig["home"]), TimeProvider.System, Entropy.System);

    [Fact]
    public async Task RunAsync_OneProgramManyJobs_GivesEachItsOwnFile()
    {
        var request = Request(Guests.Show("in/data"));
        var outputs = await Task.WhenAll(Enumerable.Range(0, 4).Select(async job =>
        {
            using var stdout = new MemoryStream();
            await Runner.RunAsync(request with { Files = [new JobFile(_rig.Write($"{job}", $"job {job}"), "/in/data")] }, new JobOutput { Stdout = stdout });
            return Encoding.UTF8.GetString(stdout.ToArray());
        }));
        Assert.Equal(["job 0", "job 1", "job 2", "job 3"], outputs);
    }

    [Fact]
    public async Task RunAsync_CancelledWhileRunning_Throws()
    {
        using var stop = new CancellationTokenSource();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Runner.RunAsync(Request(Guests.Spin), new JobOutput(), new Watcher(_ => stop.Cancel()), stop.Token));
    }

    [Fact]
    public async Task RunAsync_Progress_RisesToTheResult()
    {
        List<JobProgress> reports = [];
        var result = await Runner.RunAsync(Request(Guests.Spin) with { Budget = new Units(1_200_000) }, new JobOutput(), new Watcher(reports.Add));
        Assert.Equal(
            [(JobStage.Running, 1_000_000L), (JobStage.Running, 1_100_000), (JobStage.Finished, 1_200_000), (JobStage.Delivered, 1_200_000)],
            reports.Select(report => (report.Stage, report.Units.Value.Count)));
        Assert.Equal((Outcome.OutOfBudget, null, Amount.Zero), (result.Outcome, result.ExitCode, result.Bill.Total));
    }

    [Fact]
    public void Validate_NulOrTooMuchText_IsRefused() => Assert.All(
        ["a\0b", new string('x', 4 << 20)],
        argument => Assert.Contains("arguments", Assert.Throws<KostoException>((Request(Guests.Spin) with { Arguments = [argument] }).Validate).Message));

    public void Dispose() => _rig.Dispose();

    private static JobRequest Request(string guest) => new(JobProgram.FromBytes(Encoding.UTF8.GetBytes(guest)));

    private sealed class Watcher(Action<JobProgress> report) : IProgress<JobProgress>
    {
        public void Report(JobProgress value) => report(value);
    }
}
