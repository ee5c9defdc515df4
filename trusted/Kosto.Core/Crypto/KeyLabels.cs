namespace Kosto.Core.Crypto;

/// <summary>
/// Every label that a job's or an enclave's key is derived under. No two uses share one, and a changed format takes a
/// new one.
/// </summary>
internal static class KeyLabels
{
    // From a client's wallet key, with the hash of a program.
    public const string ProgramKey = "kosto/v1/program-key";

    // From a client's wallet key, with the hash of a shared input's plaintext.
    public const string SharedInputKey = "kosto/v1/shared-input-key";

    // From a key that derives from its one plaintext's hash: a program key, or a shared input's.
    public const string RepeatedSalt = "kosto/v1/repeated-salt";

    // From the program key.
    public const string ProgramBlob = "kosto/v1/program";
    public const string CacheSecret = "kosto/v1/cache-secret";

    // From the job key.
    public const string InputBlob = "kosto/v1/input";
    public const string Ladder = "kosto/v1/ladder";
    public const string ReceiptMac = "kosto/v1/receipt";
    public const string Result = "kosto/v1/result";
    public const string CheckpointBlob = "kosto/v1/checkpoint-blob";
    public const string ManifestMac = "kosto/v1/checkpoint-manifest";

    // From a broker's wallet key.
    public const string CheckpointSigner = "kosto/v1/checkpoint-signer";

    // From an attempt's result key.
    public const string ResultBlob = "kosto/v1/result-blob";
    public const string Digests = "kosto/v1/digests";
    public const string CommitmentSalt = "kosto/v1/salt";

    // From a blob's key, with the salt in the blob's header.
    public const string Stream = "kosto/v1/stream";

    // From an enclave's seed.
    public const string DecryptionKey = "kosto/v1/enclave-decryption";
    public const string SigningKey = "kosto/v1/enclave-signing";
    public const string Scalar = "kosto/v1/p256-scalar";

    // From a platform's sealing key.
    public const string SealedSeed = "kosto/v1/sealed-seed";
    public const string CodeCache = "kosto/v1/code-cache";

    // HPKE's info, one for each link that the keys cross.
    public const string ToManager = "kosto/v1/envelope";
    public const string ToKeyHandler = "kosto/v1/grant";
    public const string ToRunner = "kosto/v1/handover";
}
