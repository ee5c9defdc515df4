using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Enclave.Checkpoints;
using Kosto.Enclave.Guests;
using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Files;
using Kosto.Sandbox.Jobs;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Wasi;

namespace Kosto.Enclave.Tests.Checkpoints;

public sealed class HostileCheckpointTests
{
    private static readonly byte[] Module = Wasmtime.Module.ConvertText("(module (memory (export \"memory\") 1) (func (export \"_start\")))");
    private static readonly CheckpointTerms Settings = new(default, Stretch: 1, new byte[P256.PublicKeySize], Resumes: false);

    [Theory]
    [InlineData(null, Outcome.Trapped)]
    [InlineData(false, Outcome.Trapped)]
    [InlineData(true, Outcome.Exited)]
    public void Run_ACheckpointAsItsInput_TakesItOnlyIfTheTermsSaySo(bool? resumes, Outcome expected)
    {
        using var sandbox = new WasmSandbox(TeeKind.Simulated, cache: null);
        var archive = new MemoryStream();
        var writer = new ArchiveWriter(archive, ArchiveFormat.InputMagic);
        new JobSettings(["a"], [], Entropy.System.NewSecret(), [], ReturnFiles: false).Write(writer);
        writer.WriteChunk([]);
        writer.Finish();
        var checkpoint = new MemoryStream();
        using (var first = sandbox.Run(Job(TermsWith(Settings), archive.ToArray()) with { Checkpoints = new CheckpointOptions() }))
        {
            first.Paused.WriteWhole(checkpoint);
        }

        using var second = sandbox.Run(Job(TermsWith(resumes is null ? null : Settings with { Resumes = resumes.Value }), checkpoint.ToArray()));

        Assert.Equal(expected, second.Outcome);
    }

    [Fact]
    public void Run_ACheckpointWithSparseOutput_TakesItOnlyWithItsPadding()
    {
        var meter = new JobMeter(Units.MaxBudget);
        var state = new GuestState(new JobSettings(["a"], [], Entropy.System.NewSecret(), [], ReturnFiles: false), 1 << 20, meter);
        state.Files.Quota.TryTake(500_000);
        state.Stdout.Content.SetLength(500_000);
        using var image = new JobImage(GuestModule.Load(Module, "a", 1 << 20), state) { Ending = new GuestResult(Outcome.Exited, 0, null, default) };
        byte[] Write()
        {
            var whole = new MemoryStream();
            CheckpointWriter.Write(whole, image, Baseline.Nothing);
            return whole.ToArray();
        }

        var padded = Write();
        state.Files.Quota.Release(500_000);
        var forged = Write();

        using var sandbox = new WasmSandbox(TeeKind.Simulated, cache: null);
        var terms = TermsWith(Settings with { Resumes = true });
        Assert.Equal((true, true), (padded.Length >= 500_000, forged.Length < 1000));
        Assert.Equal((Outcome.Exited, Outcome.Trapped), (sandbox.Run(Job(terms, padded)).Outcome, sandbox.Run(Job(terms, forged)).Outcome));
    }

    [Theory]
    [InlineData(PricingKind.Metered, true)]
    [InlineData(PricingKind.Reward, false)]
    internal void Prepare_AHostThatAsksToStop_IsHeardUnlessThatWouldEarnAWholeReward(PricingKind pricing, bool isHeard)
    {
        var terms = TermsWith(Settings) with { Pricing = new Pricing(pricing, Amount.Zero, 0, 0) };
        using var runnerKeys = new EnclaveKeys(Entropy.System.NewSecret());
        var order = new RunOrder(terms, 0, Keys: null, DeliverySecret: null, DeliveryHash: default);
        using var checkpoints = new AttemptCheckpoints(order, default, Settings, JobKeys.New(Entropy.System), runnerKeys, new StoppingHost(), Entropy.System);

        var job = checkpoints.Prepare(Job(terms, []), gate: null);

        Assert.Equal(isHeard, job.Checkpoints.Stop.IsCancellationRequested);
    }

    private static GuestJob Job(Terms terms, byte[] input) => new(Module, new MemoryStream(input), terms, [], _ => { }, Entropy.System.NewSecret());

    private static Terms TermsWith(CheckpointTerms checkpoints) => new()
    {
        Version = Terms.CurrentVersion,
        Channel = default,
        Program = Blobs.RefOf(Module),
        Input = Blobs.RefOf([0]),
        Tariff = 1,
        Budget = Units.DefaultBudget,
        MemoryBytes = 1 << 20,
        StorageBytes = 1 << 20,
        Pricing = new Pricing(PricingKind.Metered, Amount.Zero, 0, 0),
        Policy = "",
        CreatedAt = 0,
        Deadline = 1,
        KeepUntil = 1,
        Ladders = [],
        Checkpoints = checkpoints,
    };

    private sealed class StoppingHost : ICheckpointHost
    {
        public CancellationToken Stop => new(canceled: true);

        public StopPurpose Purpose => StopPurpose.Deliver;

        public Stream OpenCheckpoint(int index) => throw new NotSupportedException();

        public Stream CreateCheckpoint() => throw new NotSupportedException();

        public void Publish(CheckpointManifest manifest, byte[] signature) => throw new NotSupportedException();

        public byte[] AwaitAcknowledgement() => throw new NotSupportedException();
    }
}
