using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Serialization;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Common.Text;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Core.Text;

namespace Kosto.Common.Receipts;

/// <summary>
/// What a client gives a third party: a receipt, and the openings of the commitments that it chooses. It holds no key.
/// </summary>
internal sealed record ReceiptFile
{
    public const int CurrentVersion = Receipt.CurrentVersion;
    public const int MaxBytes = 8 << 20;

    private const string UsesReflection =
        "Only clients and the command line read and write receipt files, never an enclave.";

    /// <summary>The same as its receipt's.</summary>
    public required int Version { get; init; }

    public required Receipt Receipt { get; init; }

    public required EnclaveCertificate Runner { get; init; }

    public required byte[] Signature { get; init; }

    /// <summary>
    /// When the client says that it made the job, in Unix seconds. Nothing proves it: an enclave has no clock of its
    /// own.
    /// </summary>
    public required long StatedAt { get; init; }

    public required IReadOnlyList<Disclosure> Disclosures { get; init; }

    /// <summary>Present if that part is disclosed, since its digest alone would tell a reader little.</summary>
    public int? ExitCode { get; init; }

    /// <summary>For a resumed run, the manifests of the runners before it.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public IReadOnlyList<SignedManifest>? Lineage { get; init; }

    /// <summary>Needs the delivery secret, because the salts and the digests are behind the delivery lock.</summary>
    public static ReceiptFile Create(
        SignedReceipt signed, Terms terms, JobKeys keys, Secret deliverySecret, IEnumerable<JobPart> disclose)
    {
        var key = signed.ResultKey(keys, deliverySecret);
        var digests = PartDigests.Open(signed.Receipt, key);
        var parts = disclose.Distinct().Order().ToList();
        return new ReceiptFile
        {
            Version = signed.Receipt.Version,
            Receipt = signed.Receipt,
            Runner = signed.Runner,
            Signature = signed.Signature,
            StatedAt = terms.CreatedAt,
            Disclosures = [.. parts.Select(part => digests.Disclose(part, key))],
            ExitCode = parts.Contains(JobPart.ExitCode) ? digests.ExitCode : null,
        };
    }

    [RequiresUnreferencedCode(UsesReflection)]
    [RequiresDynamicCode(UsesReflection)]
    public static ReceiptFile Read(string path) => Parse(SmallFile.ReadText(path, MaxBytes), path);

    [RequiresUnreferencedCode(UsesReflection)]
    [RequiresDynamicCode(UsesReflection)]
    public static ReceiptFile Parse(string text, string fileName)
    {
        const string Hint = "Give the file that the job's client saved, unchanged.";
        try
        {
            // The version is read first, because a later one may have any other shape.
            using var json = JsonDocument.Parse(
                text,
                new JsonDocumentOptions { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip });
            if (json.RootElement is { ValueKind: JsonValueKind.Object } root && root.TryGetProperty("version", out var version)
                && version.ValueKind == JsonValueKind.Number && version.TryGetInt32(out var number) && number is < Receipt.FirstVersion or > CurrentVersion)
            {
                throw new KostoException(
                    KostoError.InvalidInput, $"{Printable.Line(fileName)} has version {number}, and this release reads receipts up to version {CurrentVersion}.", "Use a newer release of Kosto.");
            }

            return JsonSerializer.Deserialize<ReceiptFile>(text, Json.Options) ?? throw new JsonException();
        }
        catch (JsonException e)
        {
            var place = e.Path is null or "$" ? "" : $" at {Printable.Line(e.Path, 100)}";
            throw new KostoException(
                KostoError.InvalidInput, $"{Printable.Line(fileName)} is not a receipt: a field is missing or malformed{place}, on line {(e.LineNumber ?? 0) + 1}.", Hint, e);
        }
    }

    [RequiresUnreferencedCode(UsesReflection)]
    [RequiresDynamicCode(UsesReflection)]
    public string ToJson() => JsonSerializer.Serialize(this, Json.Options) + "\n";

    /// <summary>Checks, offline, the runner's evidence and signature and every disclosure.</summary>
    public VerifiedReceipt Verify(AttestationPolicy policy, CertificateVerifier verifier, DateTimeOffset time)
    {
        var runner = VerifyRunner(policy, verifier, time);
        var earlierRunners = VerifyLineage(policy, verifier, time);
        var digests = new Dictionary<JobPart, Hash>();
        foreach (var disclosure in Disclosures)
        {
            digests[disclosure.Part] = disclosure.Opens(Receipt)
                ? disclosure.Sha256
                : throw new KostoException(
                    KostoError.IntegrityFailure,
                    $"The receipt is refused: its disclosure of {Names.Of(disclosure.Part)} is not what the runner committed to.");
        }

        var verified = new VerifiedReceipt(Receipt, runner, digests, ExitCode) { EarlierRunners = earlierRunners };
        if (ExitCode is { } code)
        {
            verified.Check(JobPart.ExitCode, PartDigests.OfExitCode(code));
        }

        return verified;
    }

    private List<AttestedEnclave> VerifyLineage(
        AttestationPolicy policy, CertificateVerifier verifier, DateTimeOffset time)
    {
        var lineage = Receipts.Lineage.Trace(Receipt.History?.Origin ?? default, Lineage ?? [])
            ?? throw new KostoException(
                KostoError.IntegrityFailure,
                "The receipt is refused: the run went on from a checkpoint that no runner has signed for, "
                + "so its client could have put anything in it.",
                "Only a program that ran in enclaves from its start has a receipt that proves its result.");
        return lineage.ConvertAll(manifest => manifest.Verify(policy, verifier, time));
    }

    private AttestedEnclave VerifyRunner(AttestationPolicy policy, CertificateVerifier verifier, DateTimeOffset time)
    {
        try
        {
            return new SignedReceipt(Receipt, Runner, Signature, Mac: []).Verify(policy, verifier, time);
        }
        catch (KostoException e) when (e.Error == KostoError.AttestationRefused && Runner.Collateral is not null && StatedAt > 0 && StatedAt < time.ToUnixTimeSeconds() - TimeSpan.SecondsPerDay)
        {
            var stated = DateTimeOffset.FromUnixTimeSeconds(StatedAt)
                .ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture);
            throw new KostoException(
                e.Error,
                e.Message,
                $"If its collateral has only expired, and you believe the job's unproven date, pass --at {stated}.",
                e);
        }
    }

    [RequiresUnreferencedCode(UsesReflection)]
    [RequiresDynamicCode(UsesReflection)]
    private static class Json
    {
        public static JsonSerializerOptions Options { get; } =
            new(KostoJson.Options) { WriteIndented = true, NewLine = "\n", AllowTrailingCommas = true, ReadCommentHandling = JsonCommentHandling.Skip };
    }
}
