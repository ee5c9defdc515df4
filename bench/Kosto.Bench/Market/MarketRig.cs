using System.Text;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;
using Kosto.Bench.Support;
using Kosto.Client.Enclaves;
using Kosto.Client.Requests;
using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.EnclaveHost;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Runtime;
using Kosto.Testing;
using Kosto.Testing.Fakes.Enclaves;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Bench.Market;

/// <summary>
/// A development market in a scratch folder: real HTTP, signatures, SQLite stores and attestation manager. Its nodes
/// are added by the trial.
/// </summary>
internal sealed class MarketRig(AsyncDisposableStack owned, DevMarket market, KostoClient client) : IAsyncDisposable
{
    private static readonly JobProgram Nothing = JobProgram.FromBytes("""(module (func (export "_start")))"""u8);

    public DevMarket Market => market;

    public KostoClient Client => client;

    public static JobRequest EmptyJob { get; } = new(Nothing);

    public static Task<MarketRig> StartAsync(CancellationToken cancellation) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var folder = owned.Add(new TempFolder());
        var market = owned.Keep(
            await DevMarket.StartAsync(new KostoHome(folder.Path), new DevOptions { Nodes = 0 }, cancellation));

        // Any build of the enclave will do, so that KOSTO_ENCLAVE can name the native one.
        var policy = market.Home.File("policy.json");
        await File.WriteAllTextAsync(policy, AttestationPolicy.AnySimulated.ToJson(), cancellation);
        return new MarketRig(
            owned,
            market,
            owned.Keep(
                await KostoClient.OpenAsync(
                    new KostoClientOptions { Home = folder.Path, PolicyFile = policy }, cancellation)));
    });

    /// <summary>Multiplies for as many turns, each of which must wait for the last.</summary>
    public static JobRequest Spin(long turns) => new(JobProgram.FromBytes(Encoding.UTF8.GetBytes($$"""
        (module (global $out (mut i64) (i64.const 0))
          (func (export "_start") (local $n i64) (local $x i64)
            (local.set $n (i64.const {{turns}}))
            (loop $again
              (local.set $x (i64.add (i64.mul (local.get $x) (i64.const 6364136223846793005)) (local.get $n)))
              (br_if $again (i64.ne (local.tee $n (i64.sub (local.get $n) (i64.const 1))) (i64.const 0))))
            (global.set $out (local.get $x))))
        """)));

    /// <summary>The real key handler and runner logic in this process, with a guest that does nothing.</summary>
    public InProcessNode InProcessEnclaves()
    {
        using MemoryStream input = new(), result = new();
        InputPacker.Pack(EmptyJob, input, Entropy.System, CancellationToken.None);
        input.Position = 0;
        var options = new GuestOptions { Budget = EmptyJob.Budget, MemoryBytes = EmptyJob.MemoryBytes };
        new JobSandbox(options, EmptyJob.StorageBytes)
            .Run(Nothing.Module, input, CancellationToken.None)
            .WriteResult(result);
        var script = new GuestScript(1, result.ToArray());
        var platform = new SimulatedPlatform(ExpectedEnclave.SimulatedMeasurement, Entropy.System.NewSecret());
        return owned.Add(
            new InProcessNode(platform, new ScriptedSandbox((_, _) => script), TimeProvider.System, Entropy.System));
    }

    public async Task<NodeEnclaves> RealEnclavesAsync(int warm, CancellationToken cancellation) => owned.Keep(
        await NodeEnclaves.StartAsync(new EnclaveOptions { StateFolder = market.Home.Folder("enclaves"), WarmRunners = warm }, NullLogger.Instance, cancellation));

    public Task AddNodeAsync(INodeEnclaves enclaves, int slots, CancellationToken cancellation) =>
        BenchMarket.AddNodeAsync(owned, market, enclaves, new DevOptions().Offer with { Slots = slots }, cancellation);

    public async Task RunAsync(JobRequest request, CancellationToken cancellation) =>
        RequireSuccess(await client.RunAsync(request, new JobOutput(), null, cancellation));

    public static Task UntilWarmAsync(NodeEnclaves enclaves, CancellationToken cancellation) =>
        Poll.UntilAsync(() => enclaves.WarmRunners.Count == Environment.ProcessorCount, cancellation);

    public static void RequireSuccess(JobResult result)
    {
        if (result.ExitCode != 0)
        {
            throw new InvalidOperationException("A job did not end well.");
        }
    }

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
