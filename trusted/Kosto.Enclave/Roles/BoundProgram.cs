using System.Security.Cryptography;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Enclave.Roles;

/// <summary>
/// The program of a runner's first job. The runner then takes only jobs with the same channel, program and program
/// key. Only their client has that key, so a guest that escaped, or anything that a job left in memory, can never meet
/// another client's job.
/// </summary>
internal sealed class BoundProgram(ChannelId channel, BlobRef blob, Secret programKey, byte[] module)
{
    /// <summary>The program in plaintext.</summary>
    public byte[] Module => module;

    public bool Admits(Terms terms, JobKeys keys) =>
        terms.Channel == channel
        && terms.Program == blob
        && CryptographicOperations.FixedTimeEquals(keys.Program.Bytes, programKey.Bytes);
}
