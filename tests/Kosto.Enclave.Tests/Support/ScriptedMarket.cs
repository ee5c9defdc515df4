using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;
using Kosto.Core.Jobs;
using Kosto.Enclave.Guests;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Enclave.Tests.Support;

/// <summary>A manager and a node in this process, whose guest works for a fixed number of units and returns its program and input.</summary>
internal sealed class ScriptedMarket : IDisposable
{
    public const long WorkUnits = 2_345_678;

    public static Hash Release { get; } = Hash.Of("release"u8);

    public static SimulatedPlatform Machine { get; } = new(Release, new Secret(new byte[Secret.Size]));

    public static ScriptedSandbox Echo { get; } = new((program, input) => new GuestScript(WorkUnits, [.. program, .. input]));

    public InProcessManager Manager { get; } = new(Machine, TimeProvider.System, Entropy.System);

    public InProcessNode Node { get; } = NodeOf(Echo);

    public static InProcessNode NodeOf(ISandbox sandbox) => new(Machine, sandbox, TimeProvider.System, Entropy.System);

    public static TestJob Job(long budget = 10_000_000, PricingKind pricing = PricingKind.Metered) =>
        TestJob.Of([.. "program "u8], [.. "input"u8], budget, AttestationPolicy.Simulated(Release), pricing);

    public Task<TestRun> RunAsync(TestJob job) => job.RunAsync(Manager, Node);

    public void Dispose()
    {
        Manager.Dispose();
        Node.Dispose();
    }
}
