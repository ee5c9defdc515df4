using System.Text;
using Kosto.Client.Jobs;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Parties;

/// <summary>The program that every job names, and the function that the scripted sandbox computes in its place.</summary>
internal static class Guest
{
    /// <summary>In the program, the arguments, the environment, the input and the output, so that any of them is found where it should not be.</summary>
    public const string Canary = "only-the-client-and-the-enclave";

    public static JobProgram Program { get; } = Sealed(JobProgram.FromBytes(
        Encoding.ASCII.GetBytes($"""(module (memory (export "memory") 1) (data (i32.const 0) "{Canary}") (func (export "_start")))""")));

    public static byte[] ResultOf(byte[] program, byte[] stdin) => Encoding.ASCII.GetBytes($"{Canary} {Hash.Of([.. program, .. stdin])}");

    /// <summary>A job's keys, sealed to a broker's attestation manager or, for each attempt, to a node's key handler.</summary>
    public static (IReadOnlyList<Envelope> Envelopes, IReadOnlyList<Grant> Grants) SealKeys(JobKeys keys, Terms terms, Actor recipient)
    {
        var (id, dice) = (terms.ComputeId(), recipient.World.Dice);
        return recipient is NodeActor node
            ? ([], [.. terms.Ladders.Select((_, attempt) => Grant.Seal(keys, id, attempt, node.Enclaves.Certificate.EncryptionKey, dice))])
            : ([Envelope.Seal(keys, id, ((BrokerActor)recipient).Manager.Certificate.EncryptionKey, dice)], []);
    }

    /// <summary>A program is encrypted at its first use. That is done here, so that no run's randomness depends on being the first.</summary>
    private static JobProgram Sealed(JobProgram program)
    {
        Package.Seal(new JobRequest(program), "", new Dice(0), default).Dispose();
        return program;
    }
}
