using System.Text;
using Kosto.Core.Crypto;

namespace Kosto.Core.Enclaves;

/// <summary>
/// A job's keys, encrypted to one enclave. The job's id is the associated data, so the keys open only beside the terms,
/// and with them the policy, that the client chose.
/// </summary>
/// <param name="Version">The format.</param>
/// <param name="Recipient">The hash of the enclave's encryption key.</param>
/// <param name="Ciphertext">An HPKE message.</param>
internal abstract record SealedKeys(int Version, Hash Recipient, byte[] Ciphertext)
{
    public const int CurrentVersion = 1;

    /// <summary>
    /// The error for keys that were sealed to a key which the enclave does not have. Trying again cannot help.
    /// </summary>
    public const KostoError RecipientGone = KostoError.NotFound;

    private const int CiphertextSize = P256.PublicKeySize + (2 * Secret.Size) + 16;

    public bool IsFor(ReadOnlySpan<byte> publicKey) => Recipient == Hash.Of(publicKey);

    /// <summary>What whoever stores sealed keys checks first.</summary>
    public bool IsWellFormed() => Version == CurrentVersion && Ciphertext.Length == CiphertextSize;

    protected static byte[] Encrypt(
        JobKeys keys, ReadOnlySpan<byte> publicKey, string link, JobId job, int attempt, Entropy entropy) =>
        EnclaveKeys.EncryptTo(
            publicKey,
            Encoding.UTF8.GetBytes(link),
            Binding(job, attempt),
            [.. keys.Job.Bytes, .. keys.Program.Bytes],
            entropy);

    protected JobKeys Decrypt(EnclaveKeys own, string enclave, string link, JobId job, int attempt)
    {
        if (!IsFor(own.EncryptionKey))
        {
            throw new KostoException(
                RecipientGone,
                $"The job's keys are sealed to a key that this {enclave} does not have. An enclave loses its keys when its binary changes, and on a restart where the platform cannot seal.",
                "Submit the job again.");
        }

        var plaintext = IsWellFormed()
            ? own.Decrypt(Encoding.UTF8.GetBytes(link), Binding(job, attempt), Ciphertext)
            : null;
        return plaintext is null
            ? throw new KostoException(
                KostoError.IntegrityFailure,
                $"The {enclave} cannot open the job's keys: they, the terms or the attempt were changed.")
            : new JobKeys(new Secret(plaintext.AsSpan(..Secret.Size)), new Secret(plaintext.AsSpan(Secret.Size..)));
    }

    private static ReadOnlySpan<byte> Binding(JobId job, int attempt) =>
        new CanonicalWriter("job").Add(job.Hash).Add(attempt).Bytes;
}

/// <summary>The keys on their way from the client to one attestation manager. Good for every attempt.</summary>
internal sealed record Envelope(int Version, Hash Recipient, byte[] Ciphertext) : SealedKeys(Version, Recipient, Ciphertext)
{
    private const int EveryAttempt = -1;

    /// <summary>The caller has verified the certificate that <paramref name="managerKey"/> is from.</summary>
    public static Envelope Seal(JobKeys keys, JobId job, ReadOnlySpan<byte> managerKey, Entropy entropy) =>
        new(
            CurrentVersion,
            Hash.Of(managerKey),
            Encrypt(keys, managerKey, KeyLabels.ToManager, job, EveryAttempt, entropy));

    public JobKeys Open(EnclaveKeys own, JobId job) =>
        Decrypt(own, "attestation manager", KeyLabels.ToManager, job, EveryAttempt);
}

/// <summary>The keys on their way from an attestation manager to a node's key handler, for one attempt.</summary>
internal sealed record Grant(int Version, Hash Recipient, byte[] Ciphertext) : SealedKeys(Version, Recipient, Ciphertext)
{
    public static Grant Seal(JobKeys keys, JobId job, int attempt, ReadOnlySpan<byte> keyHandlerKey, Entropy entropy) =>
        new(
            CurrentVersion,
            Hash.Of(keyHandlerKey),
            Encrypt(keys, keyHandlerKey, KeyLabels.ToKeyHandler, job, attempt, entropy));

    public JobKeys Open(EnclaveKeys own, JobId job, int attempt) =>
        Decrypt(own, "key handler", KeyLabels.ToKeyHandler, job, attempt);
}

/// <summary>The keys on their way from a key handler to a runner, for one attempt.</summary>
internal sealed record Handover(int Version, Hash Recipient, byte[] Ciphertext) : SealedKeys(Version, Recipient, Ciphertext)
{
    public static Handover Seal(JobKeys keys, JobId job, int attempt, ReadOnlySpan<byte> runnerKey, Entropy entropy) =>
        new(CurrentVersion, Hash.Of(runnerKey), Encrypt(keys, runnerKey, KeyLabels.ToRunner, job, attempt, entropy));

    public JobKeys Open(EnclaveKeys own, JobId job, int attempt) =>
        Decrypt(own, "runner", KeyLabels.ToRunner, job, attempt);
}
