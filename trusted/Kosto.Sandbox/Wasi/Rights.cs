namespace Kosto.Sandbox.Wasi;

/// <summary>WASI preview 1's <c>rights</c>: what a descriptor may be used for.</summary>
[Flags]
internal enum Rights : ulong
{
    None = 0,
    FdDatasync = 1 << 0,
    FdRead = 1 << 1,
    FdSeek = 1 << 2,
    FdFdstatSetFlags = 1 << 3,
    FdSync = 1 << 4,
    FdTell = 1 << 5,
    FdWrite = 1 << 6,
    FdAdvise = 1 << 7,
    FdAllocate = 1 << 8,
    PathCreateDirectory = 1 << 9,
    PathCreateFile = 1 << 10,
    PathLinkSource = 1 << 11,
    PathLinkTarget = 1 << 12,
    PathOpen = 1 << 13,
    FdReaddir = 1 << 14,
    PathReadlink = 1 << 15,
    PathRenameSource = 1 << 16,
    PathRenameTarget = 1 << 17,
    PathFilestatGet = 1 << 18,
    PathFilestatSetSize = 1 << 19,
    PathFilestatSetTimes = 1 << 20,
    FdFilestatGet = 1 << 21,
    FdFilestatSetSize = 1 << 22,
    FdFilestatSetTimes = 1 << 23,
    PathSymlink = 1 << 24,
    PathRemoveDirectory = 1 << 25,
    PathUnlinkFile = 1 << 26,
    PollFdReadwrite = 1 << 27,

    Writing = FdWrite | FdAllocate | FdFilestatSetSize,
    OfStream = FdFdstatSetFlags | FdFilestatGet | PollFdReadwrite,
    OfAnyNode = FdDatasync | FdSync | FdFdstatSetFlags | FdFilestatGet | FdFilestatSetTimes,
    OfFile = OfAnyNode | FdRead | Writing | FdSeek | FdTell | FdAdvise | PollFdReadwrite,

    /// <summary>Enough to open it and to ask about it, and nothing that makes or removes a name.</summary>
    OfPreopenedFile = PathOpen | PathCreateFile | PathFilestatGet | PathFilestatSetSize | PathReadlink,
    OfFolder = OfAnyNode | FdReaddir | PathCreateDirectory | PathCreateFile | PathLinkSource | PathLinkTarget | PathOpen | PathReadlink
        | PathRenameSource | PathRenameTarget | PathFilestatGet | PathFilestatSetSize | PathFilestatSetTimes | PathSymlink
        | PathRemoveDirectory | PathUnlinkFile,
}
