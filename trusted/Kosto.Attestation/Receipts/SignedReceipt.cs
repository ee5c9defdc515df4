using System.Security.Cryptography;
using System.Text.Json.Serialization;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;

namespace Kosto.Attestation.Receipts;

/// <summary>
/// A receipt with two proofs that a runner made it: a signature for anyone, and a MAC for the client.
/// </summary>
/// <param name="Receipt">What the runner says.</param>
/// <param name="Runner">Its certificate.</param>
/// <param name="Signature">
/// ECDSA P-256 by the certificate's signing key, over the SHA-256 of the encoded receipt.
/// </param>
/// <param name="Mac">
/// HMAC-SHA256 under a key from the job key. It covers everything here but the certificate's collateral.
/// </param>
internal sealed record SignedReceipt(Receipt Receipt, EnclaveCertificate Runner, byte[] Signature, byte[] Mac)
{
    /// <summary>
    /// The runner's signature of the MAC, in an attempt that used checkpoints. A retry of such an attempt is nearly
    /// free, so the broker must be able to tell a spoilt MAC from a client's false complaint.
    /// </summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public byte[]? MacSignature { get; init; }

    public static SignedReceipt Sign(Receipt receipt, EnclaveCertificate runner, EnclaveKeys runnerKeys, JobKeys keys)
    {
        var signed = new SignedReceipt(receipt, runner, runnerKeys.Sign(receipt.Encode().ToHash()), []);
        return signed with { Mac = signed.ComputeMac(keys) };
    }

    /// <summary>
    /// The client's check before it pays for delivery. Only a runner that passed the job's policy was given the job
    /// key, so this needs no collateral and no clock, and holds however late the client comes back.
    /// </summary>
    public void CheckAsClient(Terms terms, JobKeys keys)
    {
        Require(
            CryptographicOperations.FixedTimeEquals(Mac, ComputeMac(keys)),
            "it was changed, or no runner of this job made it");
        CheckAgainst(terms);
    }

    /// <summary>The check of a broker, which has the terms but no key.</summary>
    public AttestedEnclave Verify(Terms terms, CertificateVerifier verifier, DateTimeOffset time)
    {
        CheckAgainst(terms);
        return Verify(AttestationPolicy.Parse(terms.Policy), verifier, time);
    }

    /// <summary>The check of a third party, under a policy of its own.</summary>
    public AttestedEnclave Verify(AttestationPolicy policy, CertificateVerifier verifier, DateTimeOffset time)
    {
        CheckVersion();
        Require(
            P256.Verifies(Runner.SigningKey, Receipt.Encode().ToHash(), Signature),
            "the runner's signature does not match it");
        return verifier.Verify(Runner, EnclaveRole.Runner, policy, time);
    }

    public SignedReceipt WithSignedMac(EnclaveKeys runnerKeys) =>
        this with { MacSignature = runnerKeys.Sign(MacDigest()) };

    public bool HasSignedMac() =>
        MacSignature is not null && P256.Verifies(Runner.SigningKey, MacDigest(), MacSignature);

    /// <summary>The manifest of the checkpoint that the result holds, if it holds one.</summary>
    public SignedManifest? LastManifest() =>
        Receipt.History?.Last is { } last ? new SignedManifest(last.Manifest, Runner, last.Signature) : null;

    public void CheckAgainst(Terms terms)
    {
        CheckVersion();
        Require(Receipt.Job == terms.ComputeId(), "it is for another job");
        Require(Receipt.Attempt >= 0 && Receipt.Attempt < terms.Ladders.Count, "its attempt is not one of the job's");
        Require(Receipt.Units.Count >= 0 && Receipt.Units <= terms.Budget, "its units are outside the job's budget");
        Require(
            Receipt.Result.Bytes > 0 && Receipt.Result.Bytes <= terms.MaxResultBytes(),
            "its result is larger than the job's storage allows");
    }

    /// <summary>
    /// Throws unless the ciphertext that was downloaded is the receipt's. The client calls this, too, before it pays.
    /// </summary>
    public void CheckResult(BlobRef downloaded)
    {
        if (downloaded != Receipt.Result)
        {
            throw new KostoException(
                KostoError.IntegrityFailure,
                "The result is not the one that the runner's receipt names: it was changed or cut short.");
        }
    }

    public ResultKey ResultKey(JobKeys keys, Secret deliverySecret) => deliverySecret.Hash == Receipt.DeliveryHash
        ? keys.ResultKey(Receipt.Attempt, deliverySecret)
        : throw new KostoException(
            KostoError.IntegrityFailure, "The delivery secret does not match the hash in the receipt.");

    /// <summary>The result archive, decrypted as it is read.</summary>
    public DecryptingStream OpenResult(Stream ciphertext, JobKeys keys, Secret deliverySecret) =>
        new(ciphertext, ResultKey(keys, deliverySecret).BlobKey(), "result", Receipt.Result);

    private static void Require(bool holds, string problem)
    {
        if (!holds)
        {
            throw new KostoException(KostoError.IntegrityFailure, $"The receipt is refused: {problem}.");
        }
    }

    private void CheckVersion()
    {
        var expected = Receipt.History is null ? Receipt.FirstVersion : Receipt.CurrentVersion;
        Require(Receipt.Version == expected, $"its version is {Receipt.Version}, not {expected}");
        Require(Enum.IsDefined(Receipt.Outcome) && Receipt.Commitments.Count == PartDigests.Count, "it is malformed");
    }

    /// <summary>It covers what the MAC does, so that no part of that can be changed unnoticed either.</summary>
    private Hash MacDigest() =>
        new CanonicalWriter("kosto/v1/signed-receipt-mac").Add(MacInput().Bytes).Add(Mac).ToHash();

    private byte[] ComputeMac(JobKeys keys) => HMACSHA256.HashData(keys.ReceiptMacKey().Bytes, MacInput().Bytes);

    private CanonicalWriter MacInput() => new CanonicalWriter("kosto/v1/receipt-mac")
        .Add(Receipt.Encode().Bytes).Add(Signature).Add(Runner.Fingerprint()).Add(Runner.Evidence);
}
