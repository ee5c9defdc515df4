using System.Collections.Concurrent;
using System.Text.Json;
using Kosto.Protocol;

namespace Kosto.Storage;

/// <summary>
/// Turns rows into JSON and back, and remembers the large ones. A remembered row is used only when the stored bytes
/// equal its own, so neither a rollback nor another process's write can make it stale.
/// </summary>
internal sealed class RowCodec
{
    public const int MaxRowBytes = 64 << 20;

    private const int MinRememberedBytes = 1024;
    private const long MaxRememberedBytes = 32 << 20;

    private readonly ConcurrentDictionary<(string Table, string Key), (byte[] Json, object Row)> _remembered = new();
    private readonly Lock _remembering = new();
    private long _rememberedBytes;

    public static byte[] Serialize<T>(string table, T row)
    {
        var json = JsonSerializer.SerializeToUtf8Bytes(row, KostoJson.Options);
        return json.Length <= MaxRowBytes
            ? json
            : throw new KostoException(KostoError.LimitExceeded, $"A record of '{table}' has {json.Length} bytes, and the limit is {MaxRowBytes}.");
    }

    public static T Parse<T>(string table, string key, byte[] json)
    {
        try
        {
            return JsonSerializer.Deserialize<T>(json, KostoJson.Options) ?? throw new JsonException("The record is null.");
        }
        catch (JsonException error)
        {
            throw new KostoException(
                KostoError.StoreFailure, $"The stored record '{Printable.Line(key, 100)}' of '{table}' cannot be read.", StoreErrors.RestoreHint, error);
        }
    }

    public byte[] Encode<T>(string table, string key, T row)
        where T : class
    {
        var json = Serialize(table, row);
        Remember(table, key, json, row);
        return json;
    }

    public T Decode<T>(string table, string key, byte[] json)
        where T : class
    {
        if (json.Length >= MinRememberedBytes && _remembered.TryGetValue((table, key), out var known) && known.Row is T same && json.AsSpan().SequenceEqual(known.Json))
        {
            return same;
        }

        var row = Parse<T>(table, key, json);
        Remember(table, key, json, row);
        return row;
    }

    private void Remember(string table, string key, byte[] json, object row)
    {
        if (json.Length < MinRememberedBytes || json.Length > MaxRememberedBytes / 8)
        {
            return;
        }

        lock (_remembering)
        {
            _rememberedBytes += json.Length - (_remembered.TryGetValue((table, key), out var replaced) ? replaced.Json.Length : 0);

            // Forgetting everything costs each hot row one parse, and spares reads the upkeep of an eviction order.
            if (_rememberedBytes > MaxRememberedBytes)
            {
                _remembered.Clear();
                _rememberedBytes = json.Length;
            }

            _remembered[(table, key)] = (json, row);
        }
    }
}
