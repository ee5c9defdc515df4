using System.Text.Json;
using System.Text.Json.Serialization;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Receipts;
using Kosto.Core.Enclaves;
using Kosto.Core.Receipts;

namespace Kosto.Attestation.Messages;

/// <summary>The fields of <see cref="Wire"/> that name an enclave.</summary>
internal static class AttestationWire
{
    public static CanonicalWriter Add(this CanonicalWriter fields, StartOrder order) =>
        fields.Add((int)order.Role)
            .Add((int)order.Tee)
            .Add(order.SimulatedMachine.Bytes)
            .Add(order.DeviceFolder)
            .Add(order.SealedSeed)
            .Add(order.HasCache ? 1 : 0);

    public static StartOrder StartOrder(this CanonicalReader fields) =>
        new(
            (EnclaveRole)fields.Int(),
            (TeeKind)fields.Int(),
            fields.Secret(),
            fields.Text(),
            fields.Bytes(),
            fields.Int() == 1);

    public static CanonicalWriter Add(this CanonicalWriter fields, EnclaveCertificate certificate) => fields
        .Add(certificate.Version).Add((int)certificate.Kind).Add((int)certificate.Role)
        .Add(certificate.EncryptionKey).Add(certificate.SigningKey).Add(certificate.Evidence)
        .Add(certificate.Collateral is { } collateral ? Encode(collateral) : []);

    public static EnclaveCertificate Certificate(this CanonicalReader fields) => new()
    {
        Version = fields.Int(),
        Kind = (TeeKind)fields.Int(),
        Role = (EnclaveRole)fields.Int(),
        EncryptionKey = fields.Bytes(),
        SigningKey = fields.Bytes(),
        Evidence = fields.Bytes(),
        Collateral = fields.Bytes() is { Length: > 0 } json ? Decode(json) : null,
    };

    public static CanonicalWriter Add(this CanonicalWriter fields, SignedReceipt signed) =>
        fields.Add(signed.Receipt.Encode().Bytes).Add(signed.Runner).Add(signed.Signature).Add(signed.Mac)
            .Add(signed.MacSignature ?? []);

    public static SignedReceipt SignedReceipt(this CanonicalReader fields) =>
        new(Receipt.Decode(fields.Bytes()), fields.Certificate(), fields.Bytes(), fields.Bytes())
        {
            MacSignature = fields.Bytes() is { Length: > 0 } signature ? signature : null,
        };

    public static CanonicalWriter Add(this CanonicalWriter fields, OwnershipClaim claim) =>
        fields.Add(claim.Node).Add(claim.Broker).Add(claim.Time);

    public static OwnershipClaim OwnershipClaim(this CanonicalReader fields) =>
        new(fields.Address(), fields.Address(), fields.Long());

    // In methods of their own, so that an enclave without collateral never loads the serializer.
    private static byte[] Encode(Collateral collateral) =>
        JsonSerializer.SerializeToUtf8Bytes(collateral, CollateralWireJson.Default.Collateral);

    private static Collateral? Decode(byte[] json)
    {
        try
        {
            return JsonSerializer.Deserialize(json, CollateralWireJson.Default.Collateral);
        }
        catch (JsonException)
        {
            throw new KostoException(KostoError.AttestationRefused, "A certificate's collateral is malformed.");
        }
    }
}

// The generated fast path writes a null byte array as an empty one.
[JsonSourceGenerationOptions(GenerationMode = JsonSourceGenerationMode.Metadata, RespectNullableAnnotations = true, RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(Collateral))]
internal sealed partial class CollateralWireJson : JsonSerializerContext;
