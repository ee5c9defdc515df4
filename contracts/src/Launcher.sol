// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels} from "./KostoChannels.sol";

/// @title Deploys the channel contract at an address that proves its creation code
contract Launcher {
    constructor() {
        new KostoChannels{salt: 0}();
    }
}
