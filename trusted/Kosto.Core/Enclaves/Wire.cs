using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;

namespace Kosto.Core.Enclaves;

/// <summary>
/// The payloads of frames. They are binary, because a runner would spend longer starting a JSON serializer than on a
/// small job.
/// </summary>
internal static class Wire
{
    /// <summary>
    /// Starts every payload, so a host and an enclave of different formats fail at their first message.
    /// </summary>
    private const string Label = "kosto/v1/wire";

    public static CanonicalWriter Write() => new(Label);

    public static CanonicalReader Read(ReadOnlyMemory<byte> payload) => new(payload, Label);

    public static CanonicalWriter Add(this CanonicalWriter fields, Terms terms) => terms.AddSecondVersionTo(fields
        .Add(terms.Version).Add(terms.Channel.Hash).Add(terms.Program).Add(terms.Input)
        .Add(terms.Tariff).Add(terms.Budget.Count).Add(terms.MemoryBytes).Add(terms.StorageBytes)
        .Add((int)terms.Pricing.Kind).Add(terms.Pricing.Total).Add(terms.Pricing.AlphaPpm).Add(terms.Pricing.FeePpm)
        .Add(terms.Policy).Add(terms.CreatedAt).Add(terms.Deadline).Add(terms.KeepUntil).Add(terms.Ladders));

    public static Terms Terms(this CanonicalReader fields) => new()
    {
        Version = fields.Int(),
        Channel = new ChannelId(fields.Hash()),
        Program = fields.Blob(),
        Input = fields.Blob(),
        Tariff = fields.Int(),
        Budget = new Units(fields.Long()),
        MemoryBytes = fields.Long(),
        StorageBytes = fields.Long(),
        Pricing = new Pricing((PricingKind)fields.Int(), fields.Amount(), fields.Int(), fields.Int()),
        Policy = fields.Text(),
        CreatedAt = fields.Long(),
        Deadline = fields.Long(),
        KeepUntil = fields.Long(),
        Ladders = fields.Hashes(),
        SharedInputs = fields.Blobs() is { Count: > 0 } shared ? shared : null,
        Checkpoints = fields.Flag() ? CheckpointTerms.Read(fields) : null,
    };

    public static CanonicalWriter Add(this CanonicalWriter fields, SealedKeys keys) =>
        fields.Add(keys.Version).Add(keys.Recipient).Add(keys.Ciphertext);

    public static Envelope Envelope(this CanonicalReader fields) => new(fields.Int(), fields.Hash(), fields.Bytes());

    public static Grant Grant(this CanonicalReader fields) => new(fields.Int(), fields.Hash(), fields.Bytes());

    public static Handover Handover(this CanonicalReader fields) => new(fields.Int(), fields.Hash(), fields.Bytes());

    public static CanonicalWriter Add(this CanonicalWriter fields, RunOrder order) =>
        fields.Add(order.Terms)
            .Add(order.Attempt)
            .Add(order.Keys)
            .Add(order.DeliverySecret.Bytes)
            .Add(order.DeliveryHash)
            .Add(order.Start is { } start ? start.Encode().Bytes : []);

    public static RunOrder RunOrder(this CanonicalReader fields) =>
        new(fields.Terms(), fields.Int(), fields.Handover(), fields.Secret(), fields.Hash())
        {
            Start = fields.Bytes() is { Length: > 0 } start ? CheckpointManifest.Decode(start) : null,
        };

    public static CanonicalWriter Add(this CanonicalWriter fields, Opening opening) =>
        fields.Add(opening.Units.Count).Add(opening.Secret.Bytes).Add(opening.Proof);

    public static Opening Opening(this CanonicalReader fields) =>
        new(new Units(fields.Long()), fields.Secret(), fields.Hashes());

    public static CanonicalWriter Add(this CanonicalWriter fields, KostoException refusal) =>
        fields.Add((int)refusal.Error).Add(refusal.Message).Add(refusal.Hint ?? "");

    public static KostoException Refusal(this CanonicalReader fields) =>
        new((KostoError)fields.Int(), fields.Text(), fields.Text() is { Length: > 0 } hint ? hint : null);
}
