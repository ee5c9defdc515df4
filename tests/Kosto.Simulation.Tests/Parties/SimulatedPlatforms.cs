using Kosto.Attestation.Policy;
using Kosto.Attestation.Simulated;

namespace Kosto.Simulation.Tests.Parties;

/// <summary>Two builds of the enclave on the simulated platform. Clients' policies name the first; the second does as its host pleases.</summary>
internal static class SimulatedPlatforms
{
    public static readonly SimulatedPlatform Genuine = new(Hash.Of("genuine"u8), Actor.SecretOf("machine"));
    public static readonly SimulatedPlatform Rogue = new(Hash.Of("rogue"u8), Actor.SecretOf("machine"));
    public static readonly AttestationPolicy Policy = AttestationPolicy.Simulated(Hash.Of("genuine"u8));

    /// <summary>A build on a machine of its own, since a broker takes one node from each.</summary>
    public static SimulatedPlatform On(string machine, bool isRogue = false) => new(Hash.Of(isRogue ? "rogue"u8 : "genuine"u8), Actor.SecretOf($"machine of {machine}"));
}
