using Kosto.Attestation.Simulated;
using Kosto.Core.Jobs;
using Kosto.Protocol.Jobs;
using Kosto.Sandbox.Metering;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Testing.Fakes.Markets;

/// <summary>The parts of a node that suit the jobs of a <see cref="TestPayer"/>.</summary>
internal static class TestNodes
{
    /// <summary>It asks 495,000 for a job's whole budget, which is half of the ceiling once the fee is added.</summary>
    public static Offer Offer { get; } = new()
    {
        Slots = 2,
        Token = Address.NativeCoin,
        Price = new Amount(49_500_000),
        MinAlphaPpm = 0,
        Tariff = Tariff.Version,
        MemoryBytes = Terms.MaxMemoryBytes,
        StorageBytes = Terms.MaxStorageBytes,
        MaxBudget = Units.MaxBudget,
        MaxTimeoutSeconds = 24 * 60 * 60,
    };

    public static SimulatedPlatform Platform(string machine) => new(Hash.Of("enclave"u8), TestChain.SecretOf(machine));

    /// <summary>Enclaves in which every guest uses half of its budget.</summary>
    public static InProcessNode Enclaves(string machine, TimeProvider clock)
    {
        var sandbox = new ScriptedSandbox((_, _) => new GuestScript(Units: 5_000_000, Result: [3]));
        return new InProcessNode(Platform(machine), sandbox, clock, Entropy.System);
    }
}
