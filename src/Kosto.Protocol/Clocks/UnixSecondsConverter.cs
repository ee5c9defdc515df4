using System.Text.Json;
using System.Text.Json.Serialization;

namespace Kosto.Protocol.Clocks;

/// <summary>A moment by one particular clock.</summary>
internal interface IClockReading
{
    long UnixSeconds { get; init; }
}

/// <summary>Stores a clock's reading as a plain number.</summary>
internal sealed class UnixSecondsConverter<T> : JsonConverter<T>
    where T : struct, IClockReading
{
    public override T Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        new() { UnixSeconds = reader.GetInt64() };

    public override void Write(Utf8JsonWriter writer, T value, JsonSerializerOptions options) =>
        writer.WriteNumberValue(value.UnixSeconds);
}
